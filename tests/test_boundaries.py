import numpy as np
import pytest
from cases import CP, GAMMA, R, air, box, centers, state

import romlsvt

RHO, SOUND = 1e5 / R / 300, np.sqrt(GAMMA * R * 300)
AMBIENT = {"p": 1e5, "T": 300.0, "Y": {"A": 1}}
OUTLET = {"type": "pressure-outlet", "p": 1e5}


def steady_duct(inlet, cells=(20,), flip=False):
    ends = dict(zip(["xmax", "xmin"] if flip else ["xmin", "xmax"], [inlet, OUTLET], strict=True))
    case = box(cells, AMBIENT, 2e-3, 400, "symmetry", 0.5, boundaries=ends)
    return romlsvt.run_fom(case, scheme="bdf1", overrides={"space.limiter": "minmod"})


@pytest.mark.parametrize("cells, flip", [([20], False), ([20], True), ([10, 3], False)])
def test_a_mass_flow_inlet_delivers_its_flow(cells, flip):
    run = steady_duct({"type": "mass-flow", "mass_flow": 40, "T": 500, "Y": {"B": 1}}, cells, flip)
    flow = run.conserved(-1)[:, 1] * 0.5 ** (len(cells) - 1)
    assert flow == pytest.approx(-40 if flip else 40, rel=1e-5)
    assert run[-1][:, [0, -2, -1]] == pytest.approx(np.tile([1e5, 500, 0], (len(flow), 1)), abs=0.1)


@pytest.mark.parametrize("total", [1.01e5, 1.5e5])
def test_a_stagnation_inlet_expands_isentropically(total):
    run = steady_duct({"type": "stagnation", "p": total, "T": 400, "Y": {"B": 1}})
    T = 400 * (1e5 / total) ** (R / CP)
    assert run[-1][5, :3] == pytest.approx([1e5, np.sqrt(2 * CP * (400 - T)), T], rel=1e-5)


def test_a_fixed_state_fills_a_supersonic_duct():
    inlet = {"type": "fixed", "p": 2e5, "velocity": 1500, "T": 400, "Y": {"B": 1}}
    start = AMBIENT | {"velocity": 1500}
    ends = {"xmin": inlet, "xmax": start | {"type": "nonreflecting-outlet"}}
    run = romlsvt.run_fom(box([20], start, 1e-5, 400, boundaries=ends))
    assert run[-1][:18] == pytest.approx(np.tile([2e5, 1500, 400, 0], (18, 1)), rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("direction", [-1, 1])
def test_sound_leaves_through_nonreflecting_ends(direction):
    pulse = 100 * np.exp(-(((centers([200])[:, 0] - 0.5) / 0.08) ** 2))
    values = state(1e5 + pulse, [30 + direction * pulse / RHO / SOUND], 300 + pulse / RHO / CP, 1)
    mean = AMBIENT | {"velocity": 30}
    ends = {
        "xmin": mean | {"type": "nonreflecting-inlet"},
        "xmax": mean | {"type": "nonreflecting-outlet"},
    }
    run = romlsvt.run_fom(box([200], values, 8e-6, 380, boundaries=ends))
    assert np.abs(run.field("p", -1) - 1e5).max() < 0.1


@pytest.mark.parametrize(
    "boundary, share", [(AMBIENT | {"type": "nonreflecting-outlet"}, 0.5), (OUTLET, 1.0)]
)
def test_forcing_sends_in_waves_of_the_right_size_and_phase(boundary, share):
    waves = [(1e-3, 400.0, 0.0), (5e-4, 700.0, np.pi)]
    forcing = [{"quantity": "p", "amplitude": a, "frequency": f, "phase": p} for a, f, p in waves]
    ends = {
        "xmin": AMBIENT | {"type": "nonreflecting-inlet"},
        "xmax": boundary | {"forcing": forcing},
    }
    output = {"save_every": 1000, "probes": [0.501]}
    run = romlsvt.run_fom(box([400], AMBIENT, 5e-6, 1000, boundaries=ends, output=output))
    delayed = np.maximum(run.probe_times - (1 - 0.50125) / SOUND, 0)
    exact = share * 1e5 * sum(a * np.sin(2 * np.pi * f * delayed + p) for a, f, p in waves)
    assert np.abs(run.probe("p")[:, 0] - 1e5 - exact).max() < 0.03 * np.abs(exact).max()


def test_a_wall_holds_the_flow_and_a_symmetry_plane_does_not():
    def momentum(kind):
        sides = {name: {"type": kind} for name in ("ymin", "ymax")}
        values = state(1e5, [np.sin(np.pi * centers([1, 32])[:, 1]), 0], 300)
        run = romlsvt.run_fom(box([1, 32], values, 2e-5, 500, gas=air(5.0), boundaries=sides))
        return run.conserved(-1)[:, 1].sum() / run.conserved(0)[:, 1].sum()

    assert momentum("symmetry") == pytest.approx(1, abs=1e-12)
    assert momentum("wall") == pytest.approx(np.exp(-(np.pi**2) * 5 / RHO * 0.01), rel=1e-3)
