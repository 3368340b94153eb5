"""Ipopt, through CasADi, on the fastest X gate under a drive's bound: multiple shooting with exact Hessians."""

import pickle
import sys
import time
from pathlib import Path
from typing import Any

import casadi
import numpy as np


def slice_map() -> Any:
    """exp(-i dt (x X + y Y)/2) on the unit quaternion of a gate."""
    gate, drive, dt = casadi.SX.sym("gate", 4), casadi.SX.sym("drive", 2), casadi.SX.sym("dt")
    size = casadi.sqrt(casadi.sumsqr(drive) + 1e-20)
    real, vector = casadi.cos(size * dt / 2), casadi.vertcat(drive, 0) * casadi.sin(size * dt / 2) / size
    product = casadi.vertcat(
        real * gate[0] - casadi.dot(vector, gate[1:]),
        real * gate[1:] + gate[0] * vector + casadi.cross(vector, gate[1:]),
    )
    return casadi.Function("slice", [gate, drive, dt], [product])


def solve(slices: int, slew: float, seeds: list[int]) -> list[dict[str, float]]:
    """From noisy square pulses, with the gates along them. Building the problem is not timed."""
    step = slice_map()
    gates, drives, duration = (
        casadi.SX.sym("gates", 4, slices),
        casadi.SX.sym("drives", 2, slices),
        casadi.SX.sym("T"),
    )
    dt, identity = duration / slices, casadi.DM([1, 0, 0, 0])
    shots = step.map(slices)(casadi.horzcat(identity, gates[:, :-1]), drives, dt) - gates
    equations = casadi.vertcat(casadi.vec(shots), gates[[0, 2, 3], -1])
    inequalities = casadi.sum1(drives**2).T - 1
    if slew:
        changes = casadi.vec(casadi.diff(casadi.horzcat(casadi.DM(2, 1), drives, casadi.DM(2, 1)), 1, 1))
        inequalities = casadi.vertcat(inequalities, changes - slew * dt, -changes - slew * dt)
    variables = casadi.vertcat(casadi.vec(gates), casadi.vec(drives), duration)
    program = {"x": variables, "f": duration, "g": casadi.vertcat(equations, inequalities)}
    solver = casadi.nlpsol("ipopt", "ipopt", program, {"ipopt.print_level": 0, "print_time": False})
    lowest = np.concatenate([np.zeros(equations.numel()), np.full(inequalities.numel(), -np.inf)])
    runs = []
    for seed in seeds:
        start = np.array([[np.pi / 12], [0]]) + 0.02 * np.random.default_rng(seed).standard_normal((2, slices))
        along = step.mapaccum(slices)(identity, start, 12 / slices)
        guess = casadi.vertcat(casadi.vec(along), casadi.vec(start), 12)
        begun = time.perf_counter()
        found = solver(x0=guess, lbg=lowest, ubg=0, lbx=[-np.inf] * (6 * slices) + [0.1])
        seconds = time.perf_counter() - begun
        runs.append({"seconds": seconds, "value": float(found["f"]) if solver.stats()["success"] else np.inf})
    return runs


if __name__ == "__main__":
    job = pickle.loads(Path(sys.argv[1]).read_bytes())
    Path(sys.argv[2]).write_bytes(pickle.dumps({"runs": solve(**job)}))
