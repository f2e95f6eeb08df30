"""The part of a signal at its forcing's frequency."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from romlsvt.post.response import harmonic


@given(
    periods=st.integers(1, 4),
    in_a_period=st.floats(17, 300),
    start=st.floats(0, 100),
    drift=st.floats(-0.05, 0.05),
    phases=st.tuples(*[st.floats(-3, 3)] * 4),
)
def test_overtones_and_a_drift_leave_the_first_tone_as_it_is(
    periods, in_a_period, start, drift, phases
):
    angle = start + 2 * np.pi * np.arange(np.ceil(periods * in_a_period)) / in_a_period
    tones = sum(np.sin(k * angle + phase) / k for k, phase in enumerate(phases, 1))
    wave, mean = harmonic(angle, 7 + drift * (angle - angle.mean()) + tones)
    assert (wave, mean) == pytest.approx((np.exp(1j * phases[0]), 7), abs=1e-8)


def test_five_values_are_enough_for_a_sine():
    angle = 2 * np.pi * np.arange(5) / 5
    assert harmonic(angle, 2 + 0.1 * angle + 3 * np.cos(angle))[0] == pytest.approx(3j)


def test_a_run_is_sent_from_the_command_to_the_function(flame, cli):
    code, _, error = cli("response", flame.path, "--frequencies", 700, "--amplitudes", 0.2)
    assert code and "romlsvt.response(run" in error
