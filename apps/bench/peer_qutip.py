"""QuTiP's GRAPE on one problem: `peer_qutip.py JOB.pickle RESULT.pickle`, with either QuTiP's interpreter."""

import pickle
import sys
import time
from pathlib import Path
from typing import Any

import qutip
from problems import Array, Problem, matrix

try:
    from qutip_qtrl import pulseoptim
except ImportError:
    from qutip.control import pulseoptim


def solve(problem: Problem, start: Array, cap: float, memory: int) -> dict[str, Any]:
    optimiser = pulseoptim.create_pulse_optimizer(
        qutip.Qobj(matrix(problem.drift)),
        [qutip.Qobj(matrix(each)) for each in problem.controls],
        qutip.identity(len(problem.gate)),
        qutip.Qobj(problem.gate),
        num_tslots=problem.slices,
        evo_time=problem.duration,
        fid_err_targ=problem.tolerance,
        min_grad=1e-14,
        max_iter=1_000_000,
        max_wall_time=cap,
        dyn_type="UNIT",
        fid_params={"phase_option": "PSU"},
        method_params={"max_metric_corr": memory, "accuracy_factor": 1},
    )
    optimiser.dynamics.initialize_controls(start.copy())
    begun = time.perf_counter()
    result = optimiser.run_optimization()
    return {"seconds": time.perf_counter() - begun, "pulse": result.final_amps.tolist()}


if __name__ == "__main__":
    job = pickle.loads(Path(sys.argv[1]).read_bytes())
    task = Problem.load(job["problem"])
    solve(task, task.start(0), 0.05, job["memory"])  # Warms the caches and finishes the imports.
    runs = [solve(task, task.start(seed), job["cap"], job["memory"]) for seed in job["seeds"]]
    Path(sys.argv[2]).write_bytes(pickle.dumps({"version": f"QuTiP {qutip.__version__}", "runs": runs}))
