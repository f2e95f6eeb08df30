"""PERFORM's reduced models, and its layout of results."""

from pathlib import Path

import numpy as np
import pytest
from test_perform import FILES

import romlsvt

pytestmark = pytest.mark.filterwarnings("ignore::romlsvt.RomlsvtWarning")


def write_case(folder, *more_lines):
    folder.mkdir(exist_ok=True)
    for name, text in FILES.items():
        (folder / name).write_text(text + "\n".join(more_lines) * (name == "solver_params.inp"))
    return folder


def write_models(folder, run, method, rows, count, *more_lines):
    """A POD as PERFORM's tool makes it: centred on the first snapshot, and scaled to [0, 1]."""
    write_case(folder, "calc_rom = True")
    (folder / "models").mkdir(exist_ok=True)
    arrays = {}
    for kind, data in (("prim", run[:].T), ("cons", run.conserved(slice(None)).T)):
        change, ones = data - data[..., :1], np.ones(data.shape[:2])
        low, size = (f(change, axis=(1, 2))[:, None] * ones for f in (np.min, np.ptp))
        arrays |= {f"cent_{kind}": data[..., 0], f"norm_sub_{kind}": low, f"norm_fac_{kind}": size}
        if (kind == "prim") == (method == "mplsvt"):
            scaled = (change - low[..., None]) / size[..., None]
    lines = [f'rom_method = "{method}"', 'space_mapping = "linear"', 'model_dir = "./models"']
    lines += [f"num_models = {len(rows)}", f"model_var_idxs = {rows}"]
    lines += [f"latent_dims = {[count] * len(rows)}"]
    for key in [*arrays, "basis_files"]:
        for number, own in enumerate(rows):
            vectors = np.linalg.svd(scaled[own].reshape(-1, len(run)), full_matrices=False)[0]
            array = arrays[key][own] if key in arrays else vectors.reshape(len(own), 20, -1)
            np.save(folder / "models" / f"{key}_{number}.npy", array)
        lines.append(f"{key} = {[f'{key}_{number}.npy' for number in range(len(rows))]}")
    (folder / "rom_params.inp").write_text("\n".join([*lines, *more_lines]))
    return folder


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    lines = ["probe_locs = [0.0001, 0.0005]"]
    return romlsvt.run_fom(write_case(tmp_path_factory.mktemp("perform"), *lines))


@pytest.mark.parametrize(
    "method, ours, rows",
    [
        ("mplsvt", "mplsvt", [[0, 1, 2, 3]]),
        ("mplsvt", "mplsvt", [[3, 2], [0, 1]]),
        ("lspg", "lspg-c", [[0, 1, 2, 3]]),
        ("galerkin", "galerkin-c", [[0, 1, 2, 3]]),
    ],
)
def test_rom_params_runs_and_converges_to_the_full_model(cli, run, method, ours, rows):
    errors = []
    for count in (2, 8):
        folder = write_models(Path("a café"), run, method, rows, count)
        code, answer, _ = cli("rom", folder, "-o", "rom.h5", "--force")
        assert code == 0 and (answer["method"], answer["modes"]) == (ours, count * len(rows))
        errors.append(romlsvt.compare("rom.h5", run).error)
    assert errors[1] < min(errors[0] / 10, 1e-3)


def test_the_start_is_projected_by_performs_formula(tmp_path, run):
    folder = write_models(tmp_path, run, "mplsvt", [[0, 1, 2, 3]], 3)
    names = "cent_prim norm_sub_prim norm_fac_prim norm_fac_cons basis_files".split()
    cent, sub, fac, weights, V = (np.load(folder / "models" / f"{name}_0.npy") for name in names)
    code = np.einsum("vck,vc->k", V[..., :3], (run[0].T - cent - sub) / fac)
    rom = romlsvt.run_rom(folder, basis := romlsvt.perform_basis(folder), steps=1)
    assert rom.unlimited(0).T == pytest.approx(cent + sub + fac * (V[..., :3] @ code), abs=1e-6)
    assert rom.dataset("residual_scale") == pytest.approx(weights[:, 0])
    with pytest.raises(romlsvt.InputError, match="its modes are of the variables of mplsvt"):
        romlsvt.run_rom(folder, basis, method="lspg-c")


@pytest.mark.parametrize(
    "line, message",
    [
        ('space_mapping = "autoencoder"', "line 14: space_mapping: 'autoencoder' is not supported"),
        ("hyper_reduc = True", "hyper_reduc: PERFORM's sampling is not read"),
        ("latent_dims = [99]", "latent_dims: its file holds 21 modes"),
        ("model_var_idxs = [[0, 1, 2]]", "each of 0 to 3 once"),
        ('model_dir = "gone"', "check model_dir"),
        ('basis_files = ["cent_prim_0.npy"]', "4 variables by 20 cells by modes"),
        ('basis_files = ["twice.npy"]', "not orthonormal"),
        ('norm_fac_prim = ["cent_prim_0.npy"]', "norm_fac_prim: give each variable one positive"),
    ],
)
def test_what_cannot_run_is_refused_by_name(cli, run, line, message):
    folder = write_models(Path("case"), run, "mplsvt", [[0, 1, 2, 3]], 3, line)
    np.save("case/models/twice.npy", 2 * np.load("case/models/basis_files_0.npy"))
    code, _, said = cli("rom", folder, "-o", "rom.h5")
    assert code == 2 and "rom_params.inp" in said and message in said


def test_other_cases_still_need_a_basis(cli):
    for case in ("flame1d", write_case(Path("case"))):
        code, _, said = cli("rom", case, "-o", "rom.h5")
        assert code == 2 and "--basis" in said


def test_the_export_has_performs_layout(cli, run):
    words = ["export", run.path, "--format", "perform", "-o", "out", "--probe-vars"]
    assert "Did you mean 'density'?" in cli(*words, "densty")[2] and not Path("out").exists()
    assert cli(*words, "temperature", "density", "species_1")[0] == 0
    fields = {path.name: np.load(path) for path in Path("out/unsteady_field_results").iterdir()}
    p, u, T, Y = fields["sol_prim_FOM.npy"]
    rho = p / (8314.462618 / 20 * T)
    energy = rho * (1e6 * Y + 1500 * T + u**2 / 2) - p
    assert np.array_equal(fields["sol_prim_FOM.npy"], run[:].T)
    assert fields["sol_cons_FOM.npy"] == pytest.approx(np.array([rho, rho * u, energy, rho * Y]))
    assert np.array_equal(fields["heat_release_FOM.npy"], run.field("heat_release").T)
    probe = np.load("out/probe_results/probe_temperature_density_species_1_2_FOM.npy")
    cell = np.abs(run.centers - 0.0005).argmin()
    assert probe == pytest.approx(np.array([run.times, T[cell], rho[cell], 1 - Y[cell]]))


def test_a_single_gas_and_a_reduced_run_are_exported_too():
    run = romlsvt.run_fom("shock-tube", steps=21)
    rom = romlsvt.run_rom("shock-tube", romlsvt.build_basis(run), modes=5, steps=21)
    path = romlsvt.export(rom, format="perform")
    assert path.name == "sol_prim_ROM.npy" and np.load(path).shape == (4, 400, 1 + 21 // 2)
    assert np.allclose(np.load(path)[:3], rom[:-1].T, 1e-12, 1e-9) and (np.load(path)[3] == 1).all()
    with pytest.raises(romlsvt.InputError, match="for a 1D flow"):
        romlsvt.export(romlsvt.run_fom("burgers", steps=2), format="perform")


def test_the_export_matches_the_authors_array(perform):
    expected = np.load(perform / "shock_tube" / "expected.npz")["prim"]
    ours = np.load(romlsvt.export(romlsvt.run_fom(perform / "shock_tube"), format="perform"))
    assert ours[..., -1] == pytest.approx(expected[-1], rel=1e-4, abs=1e-2)
