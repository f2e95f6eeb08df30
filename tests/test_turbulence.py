"""The eddy viscosity, the thickened flame and the low-Mach flux."""

import numpy as np
import pytest
from cases import GAMMA, R, air, box, centers, state

import romlsvt
from romlsvt import InputError
from romlsvt.app.problem import build_problem

SOUND = np.sqrt(GAMMA * R * 300)


def vortices(cells, speed):
    """Taylor and Green's, which are steady without viscosity."""
    x, y = 2 * np.pi * centers([cells, cells]).T
    p = 1e5 * (1 + speed**2 / (4 * R * 300) * (np.cos(2 * x) + np.cos(2 * y)))
    return state(p, [speed * np.sin(x) * np.cos(y), -speed * np.cos(x) * np.sin(y)], 300)


def test_slow_vortices_lose_the_same_energy_in_few_iterations_at_any_mach_number():
    def run(mach, **space):
        speed, time = mach * SOUND, {"scheme": "bdf2", "tolerance": 1e-3}
        space |= {"limiter": "none"}
        one = romlsvt.run_fom(
            box([24, 24], vortices(24, speed), 0.025 / speed, 20, time=time, space=space)
        )
        before, after = np.sum(one[:][..., 1:3] ** 2, axis=(1, 2))
        return 1 - after / before, one.summary["iterations"] / 20

    losses, iterations = zip(*(run(mach) for mach in (0.1, 0.01, 0.001)), strict=True)
    assert max(losses) < 1.2 * min(losses) and max(losses) < 0.1 * run(0.01, low_mach=False)[0]
    assert max(iterations) < 20


def test_the_eddy_viscosity_takes_vremans_energy():
    values = vortices(48, 10.0)
    models = [
        build_problem(box([48, 48], values, 1, 1, gas=air(1e-9), space={"subgrid": on})).model
        for on in (False, True)
    ]
    force = (models[1].rhs(values, 0) - models[0].rhs(values, 0))[:, 1:3]
    x, y = 2 * np.pi * centers([48, 48]).T
    strain, turn = 20 * np.pi * np.cos(x) * np.cos(y), 20 * np.pi * np.sin(x) * np.sin(y)
    rate = np.abs(strain**2 - turn**2) / np.sqrt(2 * (strain**2 + turn**2))
    dissipation = 0.07 / 48**2 * 1e5 / (R * 300) * rate * 4 * strain**2
    assert -np.sum(force * values[:, 1:3]) == pytest.approx(dissipation.sum(), rel=0.02)


def flat_flame(factor=1, **thickening):
    """The slit's flame in a duct; its speed, and its thickness."""
    fresh, burnt = {"T": 300.0, "Y": {"reactant": 1.0}}, {"T": 1800.0, "Y": {"product": 1.0}}
    behind = burnt | {"lower": [2e-3 * factor], "smoothing": 2e-4 * factor, "velocity": [24.0]}
    case = {
        "mesh": {"cells": [300], "upper": [5e-3 * factor]},
        "gas": romlsvt.load_case("slit-flame").gas.model_dump(),
        "space": {"limiter": "none"},
        "initial": fresh | {"p": 1e5, "velocity": [4.0], "regions": [behind]},
        "boundaries": {
            "xmin": fresh | {"type": "mass-flow", "mass_flow": 4.6},
            "xmax": {"type": "pressure-outlet", "p": 1e5},
        },
        "time": {"dt": 2e-6 * factor, "steps": 300, "tolerance": 1e-3},
        "output": {"save_every": 100},
    }
    if factor > 1:
        case["thickening"] = {"fuel": ["reactant"], "onset": 310.0} | thickening
    run = romlsvt.run_fom(case)
    burning = (run.field("rho") * run.field("Y_reactant")) @ run.header.volumes
    burning = 4.6 - (burning[-1] - burning[-2]) / (run.times[-1] - run.times[-2])
    assert run.total_heat_release[-1] == pytest.approx(1.8e6 * burning, rel=0.01)
    return burning, 1500 / np.gradient(run.field("T", -1), run.centers[:, 0]).max()


@pytest.mark.parametrize(
    "keys",
    [
        {"cells": 18.0, "flame_thickness": 3e-4},
        {"cells": 18.0, "flame_thickness": 3e-4, "flame_speed": 4.0},
    ],
)
def test_a_flame_ten_times_as_thick_keeps_its_speed(keys):
    (speed, thickness), (ours, wider) = flat_flame(), flat_flame(10, **keys)
    assert ours == pytest.approx(speed, rel=0.02) and wider == pytest.approx(
        10 * thickness, rel=0.03
    )


WRINKLED = {
    "space.subgrid": True,
    "space.low_mach": True,
    "thickening": {
        "fuel": ["reactant"],
        "onset": 320,
        "factor": 3,
        "flame_thickness": 3e-4,
        "flame_speed": 0.1,
    },
}


def test_eddies_speed_a_thickened_flame_up_to_its_limit():
    (_, plain, start, *_), model = (
        build_problem("slit-flame"),
        build_problem("slit-flame", WRINKLED).model,
    )
    thin, thick = (one.survey(start[0], 0).heat_release for one in (plain, model))
    ratio = (thick / np.maximum(thin, 1))[thin > 0.1 * thin.max()]
    assert ratio.min() > 1 / 3 and ratio.max() == pytest.approx(3**-0.5, rel=0.01)
    part = model.restrict(cells := np.sort(np.argsort(thin)[-40::3]))
    assert np.allclose(part.rhs(start[0][part.sample.cells], 0), model.rhs(start[0], 0)[cells])


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"thickening.fuel": ["reactent"]}, "Did you mean 'reactant'"),
        ({"thickening.cells": 5}, "either factor or cells"),
        ({"thickening.flame_thickness": None}, "need flame_thickness"),
        ({"gas.reactions": []}, "a gas with reactions"),
        ({"gas.species.0.viscosity": 0, "gas.species.1.viscosity": 0}, "a gas with a viscosity"),
    ],
)
def test_a_flame_that_cannot_be_thickened_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        romlsvt.load_case("slit-flame", WRINKLED | changes)
