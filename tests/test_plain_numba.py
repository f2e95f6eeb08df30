"""The package's short cuts through numba's compiler change no result."""

import subprocess
import sys

import numpy as np
import plain_numba


def test_the_kernels_agree_with_the_same_code_under_numba_s_own_pipeline(tmp_path):
    subprocess.run([sys.executable, plain_numba.__file__, tmp_path / "plain.npz"], check=True)
    plain, ours = np.load(tmp_path / "plain.npz"), plain_numba.numbers()
    for name, tolerance in ("rhs", 1e-9), ("change", 1e-5):
        sizes = np.abs(plain[name]).max(axis=0)
        assert sizes.min() > 0 and np.abs((ours[name] - plain[name]) / sizes).max() < tolerance
