"""Orders of convergence in time, for full and reduced models."""

import numpy as np
import pytest
from cases import scaled_gap, smooth_reacting
from scipy.integrate import solve_ivp

import romlsvt
from romlsvt.app.problem import build_problem
from romlsvt.core.schemes import SCHEMES

ORDERS = {name: int(name[-1]) for name in SCHEMES if name != "euler"}
ORDERS |= {"euler": 1, "jameson3": 2, "jameson4": 2}
END = 6e-7


def measured_order(name, final_state, exact, run):
    counts = (6, 12) if ORDERS[name] == 5 else (40, 80)
    coarse, fine = (scaled_gap(run, final_state(steps), exact) for steps in counts)
    return np.log2(coarse / fine)


def case(steps, **more):
    return smooth_reacting(steps=steps, dt=END / steps) | {"output": {"save_every": steps}} | more


def integrate(rate, start):
    scale = np.abs(start).max(axis=0)

    def flat_rate(time, y):
        return (rate(y.reshape(start.shape) * scale, time) / scale).ravel()

    solution = solve_ivp(
        flat_rate, (0, END), (start / scale).ravel(), "DOP853", rtol=1e-13, atol=1e-14
    )
    return solution.y[:, -1].reshape(start.shape) * scale


@pytest.fixture(scope="module")
def model():
    return build_problem(smooth_reacting()).model


@pytest.fixture(scope="module")
def training():
    return romlsvt.run_fom(smooth_reacting(steps=60, dt=END / 60))


@pytest.fixture(scope="module")
def exact(model, training):
    """The semi-discrete solution, by SciPy's integrator."""
    primitive = model.mixture.primitive
    return primitive(integrate(lambda q, t: model.rhs(primitive(q), t), training.conserved(0)))


@pytest.fixture(scope="module")
def complete(training):
    noise = np.random.default_rng(0).normal(size=(40, 6, 4)) * training.header.state_scale / 100
    noise[0] = 0
    return romlsvt.build_basis(training[0] + noise, case=smooth_reacting(), modes=24)


@pytest.mark.parametrize("name", ORDERS)
def test_the_full_model_has_the_schemes_order(name, training, exact):
    order = measured_order(
        name, lambda n: romlsvt.run_fom(case(n), scheme=name)[-1], exact, training
    )
    assert order == pytest.approx(ORDERS[name], abs=0.3)


@pytest.mark.parametrize("name", ORDERS)
def test_mplsvt_with_a_complete_basis_has_the_schemes_order(name, training, exact, complete):
    def final_state(steps):
        return romlsvt.run_rom(case(steps), complete, scheme=name, modes=24)[-1]

    assert measured_order(name, final_state, exact, training) == pytest.approx(
        ORDERS[name], abs=0.3
    )


@pytest.mark.parametrize("method", ["galerkin-c", "galerkin-n"])
@pytest.mark.parametrize("name", ORDERS)
def test_a_truncated_galerkin_model_has_the_schemes_order(name, method, model, training):
    basis = romlsvt.build_basis(training)
    modes, conserved = basis.modes(4, method.endswith("c")), method.endswith("c")

    def state_of(a):
        return model.mixture.primitive(modes.decode(a)) if conserved else modes.decode(a)

    def rate(a, time):
        f = model.rhs(state_of(a), time)
        f = f if conserved else np.linalg.solve(model.gamma(state_of(a)), f[..., None])[..., 0]
        return np.einsum("cvk,cv->k", modes.vectors, f / modes.scale)

    def final_state(steps):
        return romlsvt.run_rom(case(steps), basis, method=method, scheme=name, modes=4)[-1]

    start = modes.encode(training.conserved(0) if conserved else training[0])
    order = measured_order(name, final_state, state_of(integrate(rate, start)), training)
    # Jameson's schemes gain orders on linear problems, and this one is nearly linear.
    assert -0.35 < order - ORDERS[name] < (1 if "jameson" in name else 0.35)


@pytest.mark.parametrize(
    "table, order",
    [
        (romlsvt.RungeKutta([[0, 0, 0], [0.5, 0, 0], [-1, 2, 0]], [1 / 6, 2 / 3, 1 / 6]), 3),
        # Lobatto IIIA: an explicit stage, then two coupled ones.
        (
            {
                "a": [[0, 0, 0], [5 / 24, 1 / 3, -1 / 24], [1 / 6, 2 / 3, 1 / 6]],
                "b": [1 / 6, 2 / 3, 1 / 6],
            },
            4,
        ),
        ({"alpha": [0, -1], "beta": [1 / 3, 4 / 3, 1 / 3]}, 4),  # Milne-Simpson
    ],
)
def test_a_users_table_has_its_order_and_is_stored(table, order, training, exact):
    runs = [romlsvt.run_fom(case(steps), scheme=table) for steps in (20, 40)]
    coarse, fine = (scaled_gap(training, run[-1], exact) for run in runs)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.3)
    assert np.array_equal(romlsvt.run_fom(runs[0].path)[-1], runs[0][-1])
