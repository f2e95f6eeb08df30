"""A reduced model that is held in Python."""

import numpy as np
import pytest

import romlsvt
from romlsvt import InputError

OUTLET = "boundaries.xmax.p"


@pytest.fixture(scope="module")
def model():
    basis = romlsvt.build_basis(romlsvt.run_fom("flame1d-forced", steps=1000))
    return romlsvt.reduce("flame1d-forced", basis, modes=12, sample=0.5, inputs=OUTLET)


def after(model, steps, inputs=0.0):
    state = model.start()
    for _ in range(steps):
        state = model.step(state, inputs)
    return state.coefficients


def test_its_steps_are_those_of_a_run(flame_basis):
    options = {"modes": 20, "sample": 0.5, "dt_ratio": 1, "overrides": {"output.save_every": 30}}
    run = romlsvt.run_rom("flame1d", flame_basis, steps=30, **options)
    held = romlsvt.reduce("flame1d", flame_basis, **options)
    assert after(held, 30) == pytest.approx(run.coefficients[-1], rel=1e-9)


def test_every_start_gives_the_same_trajectory(model):
    first = after(model, 20, 1e-3)
    model.start().coefficients[:] = 0
    assert not np.allclose(after(model, 20), first, 1e-6, 0)
    assert np.array_equal(after(model, 20, {OUTLET: 1e-3}), first)


def test_a_saved_model_takes_the_same_steps(model, tmp_path):
    again = romlsvt.reduce(model.save(tmp_path / "m.h5"), inputs=OUTLET)
    assert after(again, 20, 1e-3) == pytest.approx(after(model, 20, 1e-3), rel=1e-6)
    with pytest.raises(InputError, match="m.h5"):
        model.save(tmp_path / "m.h5")


def test_inputs_and_coefficients_that_do_not_fit_are_refused(model, flame_basis):
    for wrong in ([0.1, 0.2], {"p": 0.1}, "0.1"):
        with pytest.raises(InputError, match=OUTLET):
            model.step(model.start(), wrong)
    with pytest.raises(InputError, match="12 numbers"):
        model.start(np.zeros(5))
    with pytest.raises(InputError, match="no sampled cell lies there"):
        romlsvt.reduce("flame1d", flame_basis, modes=20, sample=0.5, inputs=OUTLET)
    free = romlsvt.reduce("flame1d", flame_basis, modes=8)
    with pytest.raises(InputError, match="has none"):
        free.step(free.start(), 0.1)
