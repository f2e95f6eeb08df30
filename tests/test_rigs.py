"""Acoustic networks, against exact modes, a measured burner, and tables as people save them."""

import csv
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq, newton

import romlsvt
from romlsvt import InputError
from studies.burners import palies

P, COLD, HOT = 1e5, 300.0, 1200.0


def sound(T):
    return math.sqrt(1.4 * 8314.46261815324 / 28.96 * T)


def duct(length, area=None):
    return {"type": "duct", "length": length} | ({"area": area} if area else {})


def rig(*elements, inlet="open", outlet="open", band=(20, 1000), **stream):
    ends = {"inlet": {"p": P, "T": COLD, "reflection": inlet, **stream}}
    return ends | {"outlet": {"reflection": outlet}, "elements": [*elements], "band": [*band]}


pytestmark = pytest.mark.filterwarnings("ignore:.*plane only below")


def modes_of(tables):
    (point,) = romlsvt.combustor(tables).points
    assert point["trusted"] or point["doubt"].startswith("its waves are plane only below")
    found = [one["growth_rate"] + 2j * np.pi * one["frequency"] for one in point["modes"]]
    return np.array(sorted(found, key=lambda s: s.imag))


def roots(function, band):
    grid = 2 * np.pi * np.linspace(*band, 20_001)
    changes = np.flatnonzero(np.diff(np.sign(function(grid))))
    return [brentq(function, grid[k], grid[k + 1]) for k in changes]


@given(st.floats(0.05, 2), st.floats(0.05, 2), st.floats(320, 2400))
def test_a_tube_with_a_temperature_jump_has_all_its_exact_modes(before, after, T):
    def dispersion(omega):
        cold, hot = omega * before / sound(COLD), omega * after / sound(T)
        return np.sin(cold) * np.cos(hot) + np.cos(cold) * np.sin(hot) * sound(COLD) / sound(T)

    found = modes_of(rig(duct(before, 0.01), {"type": "jump", "T": T}, duct(after)))
    assert found == pytest.approx(1j * np.array(roots(dispersion, (20, 1000))), rel=1e-7)


def test_a_rijke_tube_grows_as_its_dispersion_relation_says():
    def dispersion(s):
        cold, hot = s * 0.25 / sound(COLD), s * 0.75 / sound(HOT)
        gain = 1 + (HOT / COLD - 1) * 0.1 * np.exp(-s * 1.2e-3)
        return np.sinh(cold) * np.cosh(hot) + gain * np.cosh(cold) * np.sinh(hot) / 2

    flame = {"type": "flame", "T": HOT, "n": 0.1, "tau": 1.2e-3}
    found = modes_of(rig(duct(0.25, 0.01), flame, duct(0.75), band=(100, 700)))
    exact = [newton(dispersion, 1j * s.imag) for s in found if s.real > -200]
    assert len(exact) == 2 and max(s.real for s in exact) > 10
    assert found[found.real > -200] == pytest.approx(exact, rel=1e-7)


def test_a_helmholtz_resonator_rings_at_its_frequency():
    """A short, wide cavity on a thin neck is the lumped one, to a part in a thousand."""
    (found,) = modes_of(rig(duct(0.02, 0.1), duct(0.02, 1e-5), inlet="closed", band=(5, 500)))
    assert found == pytest.approx(1j * sound(COLD) * math.sqrt(1e-5 / (2e-3 * 0.02)), rel=1e-3)


def test_a_damper_on_a_closed_duct_decays_at_its_rate():
    damper = {"type": "helmholtz", "volume": 1e-3, "length": 0.05, "area": 1e-4, "resistance": 2.0}
    tables = rig(duct(1e-6, 1.0), damper, duct(1e-6), inlet="closed", band=(20, 500))
    density = 1.4 * P / sound(COLD) ** 2
    exact = np.roots([density * 0.05, 2.0, 1.4 * P * 1e-4 / 1e-3])
    assert modes_of(tables) == pytest.approx(exact[exact.imag > 0], rel=1e-5)


@given(st.floats(0.3, 3), st.floats(1e-3, 8e-3))
def test_intrinsic_modes_between_anechoic_ends(n, tau):
    flame, ends = {"type": "flame", "T": HOT, "n": n, "tau": tau}, {"inlet": 0, "outlet": 0}
    found = modes_of(rig(duct(0.1, 0.01), flame, duct(0.3), band=(21.3, 987.1), **ends))
    frequencies = (np.arange(20) + 0.5) / tau
    frequencies = frequencies[(frequencies > 21.3) & (frequencies < 987.1)]
    growth = math.log(n * (HOT / COLD - 1) / (1 + math.sqrt(HOT / COLD))) / tau
    assert found == pytest.approx(growth + 2j * np.pi * frequencies, rel=1e-7)


def test_mean_flow_lowers_a_duct_s_frequencies():
    mass_flow = 0.2 * sound(COLD) * 1.4 * P / sound(COLD) ** 2 * 0.01
    found = modes_of(rig(duct(1.0, 0.01), mass_flow=mass_flow, band=(20, 400)))
    assert found == pytest.approx(1j * np.pi * sound(COLD) * 0.96 * np.array([1, 2]), rel=1e-7)


@pytest.mark.parametrize("speed", [0.5, 3.0])
def test_a_jet_damps_a_resonator_by_its_speed_over_twice_the_neck(speed):
    mass_flow = speed * 1.4 * P / sound(COLD) ** 2 * 1e-4
    parts = duct(0.02, 0.1), duct(0.05, 1e-4), duct(1e-4, 1.0)
    (found,) = modes_of(rig(*parts, mass_flow=mass_flow, inlet="closed", band=(5, 500)))
    assert found.real == pytest.approx(-speed / 0.1, rel=0.01)


def test_walls_damp_a_duct_as_kirchhoff_found():
    tables = rig(duct(1.0, np.pi * 0.02**2), band=(100, 400)) | {"wall_losses": True}
    found, viscosity = modes_of(tables), 1.59e-5  # of air at 300 K and 1 bar, from tables
    decay = np.sqrt(found.imag * viscosity / 2) * (1 + 0.4 / 0.707**0.5) / 0.02
    assert len(found) == 2 and found.real == pytest.approx(-decay, rel=0.01)


@pytest.mark.filterwarnings("ignore:.*marked")
def test_palies_burner_is_unstable_at_its_measured_frequency(measured):
    points = romlsvt.combustor(palies(measured), overrides={"wall_losses": [False, True]}).points
    assert [one["verdict"] for one in points] == ["unstable"] * 2
    assert [one["ringing_frequency"] for one in points] == pytest.approx([126] * 2, abs=3)


FREQUENCIES = np.arange(10.0, 810, 10)


def table(path, heading, rows, **dialect):
    with open(path, "w", newline="", encoding=dialect.pop("encoding", "utf-8")) as stream:
        csv.writer(stream, **dialect).writerows([heading, *rows])
    return str(path)


def with_flame(response, band=(100, 700), **keys):
    flame = {"type": "flame", "T": HOT} | ({"response": response} if response else {}) | keys
    return rig(duct(0.25, 0.01), flame, duct(0.75), band=band, inlet=-0.95)


def n_tau_rows(unit=360.0, wrapped=False):
    turns = -FREQUENCIES * 1.2e-3
    turns = (turns + 0.5) % 1 - 0.5 if wrapped else turns
    return [
        [f, 0.1, unit * one] for f, one in zip(FREQUENCIES.tolist(), turns.tolist(), strict=True)
    ]


CLEAN = ["frequency (Hz)", "gain", "phase (deg)"]
SAVED = {
    "clean": (CLEAN, n_tau_rows(), {}),
    "radians": (["f_Hz", "Gain", "phase_rad"], n_tau_rows(2 * np.pi), {}),
    "wrapped": (CLEAN, n_tau_rows(wrapped=True), {}),
    "backward": (CLEAN, n_tau_rows()[::-1], {"encoding": "utf-8-sig"}),
    "unicode text": (CLEAN, n_tau_rows(), {"encoding": "utf-16", "delimiter": "\t"}),
    "decimal commas": (
        ["Frequency [Hz]", "Gain [-]", "Phase [°]"],
        [[str(one).replace(".", ",") for one in row] for row in n_tau_rows()],
        {"delimiter": ";", "encoding": "cp1252"},
    ),
    "kilohertz": (["f (kHz)", *CLEAN[1:]], [[f / 1e3, *rest] for f, *rest in n_tau_rows()], {}),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_table_gives_the_modes_of_the_flame_that_it_lists(name, tmp_path):
    heading, rows, dialect = SAVED[name]
    found = modes_of(with_flame(table(tmp_path / "f.csv", heading, rows, **dialect)))
    exact = modes_of(with_flame(None, n=0.1, tau=1.2e-3))
    assert found[found.real > -200] == pytest.approx(exact[exact.real > -200], abs=0.1)


@pytest.mark.parametrize(
    ("heading", "rows", "cause"),
    [
        (["frequency", "gain", "phase"], n_tau_rows(2 * np.pi), "deg"),
        (CLEAN, n_tau_rows()[:30], "known only from 10 to 300 Hz"),
        (["f", "gain", "phase (rad)"], n_tau_rows(), "phase"),
        (CLEAN, n_tau_rows(-360), "change its sign"),
        (CLEAN, n_tau_rows()[:3], "four frequencies"),
        (["a", "b", "c"], n_tau_rows(), "needs columns"),
    ],
)
def test_a_doubtful_table_is_refused(heading, rows, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        romlsvt.combustor(with_flame(table(tmp_path / "f.csv", heading, rows)))


def test_a_tabulated_end_acts_as_the_duct_that_it_stands_for(tmp_path):
    rows = [[f, 0.8, 180 - 360 * f * 0.4 / sound(COLD)] for f in FREQUENCIES.tolist()]
    end = table(tmp_path / "end.csv", CLEAN, rows)
    found = modes_of(rig(duct(0.8, 0.01), outlet=end, band=(50, 700)))
    assert found == pytest.approx(modes_of(rig(duct(1.0, 0.01), outlet=-0.8, band=(50, 700))), 1e-3)


def test_a_saturating_flame_settles_where_its_gain_balances_the_loss(tmp_path):
    def growth(n):
        return modes_of(with_flame(None, (150, 350), n=n, tau=1.2e-3)).real.max()

    rows = [[a, f, 0.1 * (1 - a), p] for a in (0.02, 0.5, 0.99) for f, _, p in n_tau_rows()]
    flame = table(tmp_path / "f.csv", ["amplitude", *CLEAN], rows)
    (point,) = romlsvt.combustor(with_flame(flame, (150, 350))).points
    assert point["forcing_amplitude"] == pytest.approx(
        1 - 10 * brentq(growth, 1e-3, 0.1), abs=0.005
    )
    assert point["limit_cycle_trusted"]


def test_a_flame_s_errors_become_a_band_and_a_probability(tmp_path):
    def least_stable(error):
        rows = [[*row, error, 0] for row in n_tau_rows()]
        path = table(tmp_path / "f.csv", [*CLEAN, "gain_error", "phase_error (deg)"], rows)
        return romlsvt.combustor(with_flame(path, (150, 350))).points[0]

    sure, unsure = least_stable(0.01), least_stable(0.3)
    moved = [modes_of(with_flame(None, (150, 350), n=n, tau=1.2e-3)) for n in (0.1, 0.11)]
    low, high = (one[one.real.argmax()] for one in moved)
    assert sure["growth_rate_error"] == pytest.approx(abs(high - low), rel=0.15)
    assert (sure["verdict"], unsure["verdict"]) == ("unstable", "marginal")
    assert 0.5 < unsure["probability"] < 0.975 < sure["probability"]


RIG = """
band = [100, 700]
inlet = { p = 1e5, T = 300.0, reflection = -0.95 }
outlet = { reflection = "open" }
elements = [
  { type = "duct", length = 0.25, area = 0.01 },
  { type = "flame", T = 1200.0, n = 0.1, tau = 1.2e-3 },
  { type = "duct", length = 0.75 },
]
"""


def test_a_map_from_the_command_line(cli, tmp_path):
    (tmp_path / "rig.toml").write_text(RIG)
    sets = "--set", "elements.1.n=0,0.1", "--set", "elements.2.length=0.65:0.75:3"
    code, result, _ = cli("combustor", "rig.toml", *sets, "-o", "map.csv")
    assert code == 0 and len((tmp_path / "map.csv").read_text().splitlines()) == 7
    assert [one["stable"] for one in result["points"][:3]] == [True] * 3
    exact = modes_of(with_flame(None, n=0.1, tau=1.2e-3)).real.max()
    assert result["points"][-1]["growth_rate"] == pytest.approx(exact)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("length = 0.75", "lenght = 0.75", "length"),
        ('"open"', '"opne"', "outlet.reflection"),
        ("n = 0.1, ", "", "n and tau"),
        ("T = 300.0", "T = 300.0, mass_flow = 9.0", "Mach"),
        ("band = [100, 700]", "", "band"),
        ("T = 300.0", "T = 27.0", "give it in K"),
        ("p = 1e5", "p = 1.013", "give it in Pa"),
        ("T = 1200.0", "T = 250.0", "heats its gas"),
        ("length = 0.75", "length = 750", "lengths are in m"),
    ],
)
def test_a_bad_rig_is_refused_by_name(old, new, cause, cli, tmp_path):
    (tmp_path / "rig.toml").write_text(RIG.replace(old, new))
    code, _, err = cli("combustor", "rig.toml")
    assert code and "rig.toml" in err and cause in err


@pytest.mark.filterwarnings("ignore:.*marked")
def test_a_duct_too_wide_for_plane_waves_is_marked():
    narrow, wide = (romlsvt.combustor(rig(duct(1.0, area))).points[0] for area in (0.01, 1.0))
    assert narrow["trusted"] and not wide["trusted"] and "below 180 Hz" in wide["doubt"]
