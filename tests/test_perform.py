import json
import shutil

import h5py
import numpy as np
import pytest

import romlsvt

pytestmark = pytest.mark.filterwarnings("ignore::romlsvt.RomlsvtWarning")

FILES = {
    "solver_params.inp": """
mesh_file = "./mesh.inp"
chem_file = "./gas.chem"  # a comment
ic_params_file = "./start.inp"
dt = 2e-8
num_steps = 20
time_scheme = "bdf"
time_order = 2
space_order = 2
grad_limiter = "barth"
visc_flux_scheme = "standard"
bound_cond_inlet = "fullstate"
press_inlet = 1e6
vel_inlet = 10.0
temp_inlet = 300.0
mass_fracs_inlet = [1.0, 0.0]
bound_cond_outlet = "subsonic"
press_outlet = 1e6
mass_fracs_outlet = [0.0, 1.0]
""",
    "mesh.inp": "x_left = 0.0\nx_right = 0.001\nnum_cells = 20\n",
    "gas.chem": """
num_species = 2
mol_weights = [20.0, 20.0]
enth_ref = [1e6, 0.0]
cp = [1500.0, 1500.0]
pr = [0.7, 0.7]
sc = [0.6, 0.6]
mu_ref = [1e-4, 1e-4]
temp_ref = [0.0, 300.0]
reaction_model = "fr_irrev"
num_reactions = 1
nu = [[1.0, -1.0]]
nu_arr = [[1.0, 0.0]]
pre_exp_fact = [1e9]
temp_exp = [0.0]
act_energy = [8.314462618e7]
""",
    "start.inp": """
x_split = 0.00042
press_left = 1e6
vel_left = 10.0
temp_left = 300.0
mass_fracs_left = [1.0, 0.0]
press_right = 1e6
vel_right = 10.0
temp_right = 1000.0
mass_fracs_right = [0.0, 1.0]""",
}


@pytest.fixture
def folder(tmp_path):
    def write(*more_lines):
        for name, text in FILES.items():
            extra = "\n".join(more_lines) if name == "solver_params.inp" else ""
            (tmp_path / name).write_text(text + extra)
        return tmp_path

    return write


@pytest.mark.parametrize(
    "name", ["shock_tube", "contact_surface", "standing_flame", "transient_flame"]
)
def test_the_authors_cases_match_their_results(perform, name):
    run, expected = romlsvt.run_fom(perform / name), np.load(perform / name / "expected.npz")
    wanted = expected["prim"]
    ours = np.array([run[int(np.abs(run.times - time).argmin())].T for time in expected["times"]])
    span, size = np.ptp(wanted, axis=(0, 2)), np.abs(wanted).max(axis=(0, 2))
    errors = np.sqrt(np.mean((ours - wanted)[1:] ** 2, axis=(0, 2)))
    errors /= np.where(span < 1e-6 * size, size, span)
    assert run.centers[:, 0] == pytest.approx(expected["x"])
    # PERFORM's forcing lags by a step, which only the standing flame feels.
    assert errors.max() < (3e-3 if "flame" in name else 1e-5)
    assert errors[2:].max() < 2e-5


@pytest.mark.parametrize("modes", [25, 50, None])
def test_mplsvt_on_the_transient_flame(perform, modes):
    run = romlsvt.run_fom(perform / "transient_flame")
    rom = romlsvt.run_rom(perform / "transient_flame", romlsvt.build_basis(run), modes=modes)
    error = np.sqrt(np.mean((rom.field("T") - run.field("T")) ** 2)) / np.ptp(run.field("T"))
    assert error < (1e-4 if modes == 25 else 1e-3)


def test_constant_pressure_and_velocity_get_no_modes(perform):
    run = romlsvt.run_fom(perform / "contact_surface")
    basis = romlsvt.build_basis(run, modes=20)
    assert basis.summary["constant_variables"] == ["p", "u"]
    rom = romlsvt.run_rom(perform / "contact_surface", basis, modes=20)
    assert romlsvt.compare(rom, run).error < 1e-3


def test_a_stored_run_needs_its_folder_no_longer(folder, tmp_path_factory):
    copy = shutil.copytree(folder(), tmp_path_factory.mktemp("cases") / "a café")
    run = romlsvt.run_fom(copy)
    shutil.rmtree(copy)
    assert np.array_equal(romlsvt.run_fom(run.path)[:], run[:])


def test_the_keys_are_translated(folder):
    lines = ["vel_add = 5", "sol_time_init = 1e-3", "out_interval = 4", "probe_locs = [0.0005]"]
    forcing = [
        'pert_type_inlet = "velocity"',
        "pert_perc_inlet = 0.1",
        "pert_freq_inlet = [1e5, 2e5]",
    ]
    case = romlsvt.load_case(folder(*lines, *forcing, "num_steps = 1e1"))
    assert (case.time.start, case.time.steps, case.output.save_every) == (1e-3, 10, 4)
    assert case.space.limiter == "minmod" and case.output.probes == [[0.0005]]
    assert case.gas.reactions[0].activation_temperature == pytest.approx(1e4)
    assert [(w.quantity, w.frequency) for w in case.boundaries["xmin"].forcing] == [
        ("velocity", 1e5),
        ("velocity", 2e5),
    ]
    start = case.initial.values[0]
    assert start[8].tolist() == [1e6, 15, 300, 1] and start[9].tolist() == [1e6, 15, 1000, 0]


@pytest.mark.parametrize("restart", [False, True])
def test_a_start_with_history_continues_a_run(folder, restart):
    tight = {"time.tolerance": 1e-10}
    path = folder()
    whole = romlsvt.run_fom(path, overrides=tight)
    levels = whole[9:11].T
    np.save(path / "levels.npy", levels)
    (path / "restart_files").mkdir()
    (path / "restart_files" / "restart_iter.dat").write_text("3\n")
    np.savez(path / "restart_files" / "restart_file_3.npz", sol_time=2e-7, sol_prim=levels)
    lines = ['init_file = "levels.npy"', "sol_time_init = 2e-7"]
    rest = romlsvt.run_fom(
        folder(*["init_from_restart = True"] if restart else lines), steps=10, overrides=tight
    )
    assert rest.times == pytest.approx(whole.times[10:]) and rest[-1] == pytest.approx(
        whole[-1], rel=1e-8, abs=1e-9
    )


@pytest.mark.parametrize(
    "lines",
    [
        ['time_scheme = "classic_rk4"'],
        ['time_scheme = "jameson_low_store"', "time_order = 3"],
        ["time_order = 4"],
        ["dual_time = False", 'grad_limiter = "barth"'],
    ],
)
def test_other_schemes_give_nearly_the_same_answer(folder, lines):
    base, other = romlsvt.run_fom(folder()), romlsvt.run_fom(folder(*lines))
    assert other.field("T", -1) == pytest.approx(base.field("T", -1), rel=2e-3)


@pytest.mark.parametrize(
    "line, message",
    [
        ("dt = -1e-8", "line 20: dt: it must be greater than 0"),
        ("dt = __import__('os').getpid()", "line 20: dt: write a number"),
        ("num_steps = 2.5", "num_steps: expected a whole number"),
        ("mass_fracs_inlet = [0.5, 0.4]", "mass_fracs_inlet: .* sums to 0.9"),
        ("mass_fracs_inlet = [1.0]", "mass_fracs_inlet: expected 2 numbers"),
        ('invisc_flux_scheme = "hllc"', "invisc_flux_scheme: 'hllc' is not supported"),
        ('grad_limiter = "venkt"', "Did you mean 'venkat'"),
        ("probe_locs = [100,000.0]", "line 20: probe_locs: the comma in 100,000.0 would split"),
        ("mass_fracs_inlet = [0,5, 0,5]", "mass_fracs_inlet: the comma in 0,5 separates two"),
        ("space_order = 3", "space_order: order 3 is not supported"),
        ("calc_rom = True", "calc_rom: there is no file .*rom_params.inp"),
        ('source_off = "False"', "source_off: expected True or False"),
        ('pert_type_outlet = "velocity"', "pert_type_outlet: 'velocity' is not supported"),
        ('bound_cond_outlet = "meanflow"', "vel_outlet: this key is missing"),
        ('init_file = "gone.npy"', "init_file: there is no file .*gone.npy"),
        ('init_file = "mesh.inp"', "mesh.inp: this is not a whole NumPy array"),
    ],
)
def test_what_cannot_run_is_refused_by_name(folder, line, message):
    with pytest.raises(romlsvt.InputError, match=message):
        romlsvt.load_case(folder(line))


def test_keys_that_do_nothing_are_named(folder):
    with pytest.warns(romlsvt.RomlsvtWarning) as caught:
        romlsvt.load_case(folder("out_intervall = 5", "vis_show = True", "stray words"))
    text = "\n".join(str(warning.message) for warning in caught)
    assert "line 20: 'out_intervall' is no PERFORM key" in text and "mean 'out_interval'" in text
    assert "do nothing here: vis_show" in text and "line 22: not a 'key = value' line" in text


def test_a_negative_incoming_wave_at_the_outlet_keeps_its_value(folder):
    lines = [
        'bound_cond_outlet = "meanflow"',
        "press_outlet = -2e3",
        "vel_outlet = 400",
        "rho_outlet = 1e3",
    ]
    forcing = [
        'pert_type_outlet = "pressure"',
        "pert_perc_outlet = 0.1",
        "pert_freq_outlet = [1e3]",
    ]
    outlet = romlsvt.load_case(folder(*lines, *forcing, "probe_locs = [None]")).boundaries["xmax"]
    assert outlet.p - 400 * outlet.velocity[0] == pytest.approx(-2e3)
    assert outlet.p * outlet.forcing[0].amplitude == pytest.approx(-200)


def test_the_last_species_takes_up_an_unbalanced_reaction(folder):
    path = folder()
    (path / "gas.chem").write_text(FILES["gas.chem"] + "mol_weights = [20.0, 25.0]")
    with pytest.warns(romlsvt.RomlsvtWarning, match="gas.chem: nu: .* does not conserve mass"):
        assert romlsvt.load_case(path).gas.reactions[0].products == {
            "Species_2": pytest.approx(0.8)
        }


@pytest.mark.parametrize(
    "line, message",
    [
        ("dt = 1e-8", "line 20: dt: it is given twice, and this value replaces that of line 5"),
        ("probe_locs = [0,5e-4]", "line 20: probe_locs: the comma in 0,5e-4 separates two numbers"),
    ],
)
def test_what_may_be_a_slip_is_named(folder, line, message):
    with pytest.warns(romlsvt.RomlsvtWarning, match=message):
        romlsvt.load_case(folder(line))


@pytest.mark.filterwarnings("error::romlsvt.RomlsvtWarning")
def test_plain_lists_raise_no_warning(folder):
    assert len(romlsvt.run_fom(folder("probe_locs = [1e-4,2e-4,0.0003,0.0004]"), steps=1)) == 2


def test_performs_outlet_stays_with_its_folders_and_their_old_results(folder):
    path = folder("mass_fracs_outlet = [1.0, 0.0]", "source_off = True")
    (path / "gas.chem").write_text(FILES["gas.chem"] + "mol_weights = [21.0, 20.0]")
    run = romlsvt.run_fom(path)
    native = romlsvt.run_fom(path, overrides={"boundaries.xmax.type": "pressure-outlet"})
    assert abs(native[-1][-1, 0] / 1e6 - 1) < 1e-3 < 1e-2 < abs(run[-1][-1, 0] / 1e6 - 1)
    assert np.array_equal(romlsvt.run_fom(native.path)[:], native[:])

    tables = run.case.model_dump(mode="json")
    old = "p velocity T Y Z Z_var C mass_flow impedance heat_capacity forcing".split()
    outlet = {key: tables["boundaries"]["xmax"][key] for key in old}
    tables["boundaries"]["xmax"] = outlet | {"type": "pressure-outlet"}
    with h5py.File(older := shutil.copy(run.path, path / "older.h5"), "r+") as file:
        del file["case"]
        file["case"] = json.dumps(tables)
    assert np.array_equal(romlsvt.run_fom(older)[:], run[:])
