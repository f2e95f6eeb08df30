"""What a user is told while waiting."""

import time

import numba
import pytest
from numba.core import event

from romlsvt.app.marching import compile_notice, if_slow, progress_bar


def test_a_bar_leaves_out_every_compilation():
    with progress_bar(3, "steps", shown=True) as bar:
        for _ in range(3):
            before = bar.start_t
            with event.trigger_event("numba:compiler_lock"):
                time.sleep(0.02)
            bar.update()
            assert bar.start_t - before > 0.019


def test_a_bar_keeps_the_time_of_the_steps():
    with progress_bar(2, "steps", shown=True) as bar:
        before = bar.start_t
        time.sleep(0.02)
        bar.update()
        assert bar.start_t == before


@pytest.mark.parametrize("name", ["place_ghosts", "right_hand_side", "add_jacobian"])
@pytest.mark.parametrize("shown", [True, False])
def test_only_a_slow_kernel_is_announced_and_only_once(capsys, shown, name):
    def function(x):
        return x

    function.__name__ = name
    slow, quick = numba.njit(function), numba.njit(lambda x: x)
    with compile_notice(shown):
        quick(1)
        assert not capsys.readouterr().err
        slow(1), slow(2), slow(2.0)
    assert capsys.readouterr().err.count("compiling") == shown


def test_work_without_a_bar_is_announced_only_if_it_lasts(capsys):
    with if_slow("quick", shown=True, seconds=1e3):
        pass
    said = ""
    with if_slow("slow", shown=True, seconds=0):
        for _ in range(1000):
            if (said := said + capsys.readouterr().err).endswith("\n"):
                break
            time.sleep(0.01)
    assert said == "slow\n"
