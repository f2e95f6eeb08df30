"""A reacting, viscous flow's numbers. As a script it saves them, compiled by numba's own pipeline."""

import sys

import numpy as np

import romlsvt


def numbers():
    """The right-hand side, and two implicit steps, which use every other kernel of the solver."""
    from romlsvt.app.problem import build_problem

    keys = {"mesh.refine": 0.3, "output.precision": "double", "time.steady_tolerance": None}
    case = romlsvt.load_case("slit-flame-cold", keys | {"time.spinup": 0.0})
    problem = build_problem(case)
    run = romlsvt.run_fom(case, steps=2, overrides={"output.save_every": 1}, progress=False)
    return {"rhs": problem.model.rhs(problem.start[-1], 0.0), "change": run[-1] - run[0]}


if __name__ == "__main__":
    from romlsvt.core import jit

    del jit._OPTIONS["pipeline_class"], jit._OPTIONS["fastmath"]
    jit.cache_folder = lambda: None
    found = numbers()
    assert not any(
        one._compiler.pipeline_class is jit.LaneCompiler for one in jit._HELPERS.values()
    )
    np.savez(sys.argv[1], **found)
