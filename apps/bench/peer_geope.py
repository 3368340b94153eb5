"""The paper's authors' package on one problem, through its public interface: `peer_geope.py JOB RESULT`.

It uses exp(+iH) with dt folded into the amplitudes, so every coefficient is multiplied by -dt on the way in.
"""

import pickle
import sys
import time
from importlib.metadata import version
from pathlib import Path
from typing import Any

import geope
import jax.numpy as jnp
import numpy as np
from problems import Array, Problem, word_matrix


class Peer:
    def __init__(self, problem: Problem, slices: int) -> None:
        self.problem, self.factor = problem, -problem.duration / slices
        full = geope.construct_full_pauli_basis(len(problem.gate).bit_length() - 1)

        def basis(words: set[str]) -> Any:
            labels = [label for label in full.labels if label in words]
            return geope.Basis(np.array([word_matrix(label) for label in labels]), labels=labels)

        words = {word for control in problem.controls for word in control}
        common = {"basis": full, "target": problem.gate, "piecewise_steps": slices}
        self.columns: list[int] | None = None
        if len(words) == len(problem.controls) and not words & set(problem.drift):
            drift = basis(set(problem.drift))
            values = np.array([self.factor * problem.drift[label] for label in drift.labels])
            self.parameters = geope.Parameters(
                projected_basis=basis(words), drift_basis=drift, drift_values=values, **common
            )
            self.columns = [list(full.labels).index(next(iter(control))) for control in problem.controls]
            self.sizes = np.array([size for control in problem.controls for size in control.values()])
        else:  # A control of several words, or a word that is also drift, needs its parameter transform.
            used = basis(words | set(problem.drift))
            offset = jnp.array([self.factor * problem.drift.get(label, 0.0) for label in used.labels])
            mixing = jnp.array([[control.get(label, 0.0) for control in problem.controls] for label in used.labels])
            self.parameters = geope.Parameters(
                projected_basis=used,
                param_transform=lambda phi: offset + mixing @ phi,
                n_experimental_params=len(problem.controls),
                **common,
            )
        self.solver = geope.Geope(self.parameters)

    def put(self, amplitudes: Array) -> None:
        stored = np.array(self.parameters.parameters)
        if self.columns is None:
            stored[:] = self.factor * amplitudes
        else:
            stored[:, self.columns] = self.factor * self.sizes * amplitudes
        self.parameters.parameters = stored
        self.parameters.fidelity = 1 - self.problem.infidelity(amplitudes)

    def get(self) -> Array:
        stored = np.real(np.array(self.parameters.parameters)) / self.factor
        result: Array = stored if self.columns is None else stored[:, self.columns] / self.sizes
        return result

    def solve(self, cap: float, settings: dict[str, Any]) -> float:
        begun = time.perf_counter()
        self.solver.optimize(
            max_steps=2000,
            precision=1 - self.problem.tolerance,
            callbacks=lambda *_: time.perf_counter() - begun < cap,
            line_search=getattr(geope, settings["search"])(),
            max_step_size=settings["step"],
        )
        return time.perf_counter() - begun

    def improve(self, quality: str, rate: float, steps: int) -> tuple[float, float]:
        """Seconds without and with compilation, which falls in the first step of each call."""
        marks = [time.perf_counter()]

        def mark(*_: object) -> bool:
            np.asarray(self.parameters.parameters)
            marks.append(time.perf_counter())
            return True

        improver = geope.Gecko(self.parameters)
        if quality == "smooth":
            improver.smooth(smoothing_rate=rate, max_smoothing_steps=steps, diff_tol=0, callbacks=mark)
        else:
            improver.robust(
                parameter_indices=(0,),
                delta=0.05 * abs(self.factor),
                num_samples=11,
                optimization_rate=rate,
                max_optimization_steps=steps,
                diff_tol=0,
                callbacks=mark,
            )
        running = float(np.median(np.diff(marks))) * (len(marks) - 1)
        return running, marks[-1] - marks[0] - running


def main(job: dict[str, Any]) -> dict[str, Any]:
    problem = Problem.load(job["problem"])
    starts = [np.array(each) for each in job["starts"]]
    peer = Peer(problem, len(starts[0]))
    peer.put(np.random.default_rng(0).uniform(-1, 1, starts[0].shape))
    compiling = peer.solve(0, job["settings"])
    runs = []
    for start in starts:
        peer.put(start)
        seconds = 0.0 if "quality" in job else peer.solve(job["cap"], job["settings"])
        for _ in range(2 if "quality" in job else 0):  # As in the paper: some steps, then GEOPE.
            running, waiting = peer.improve(job["quality"], job["settings"]["rate"], job["steps"])
            seconds += running + peer.solve(job["cap"], job["settings"])
            compiling += waiting / len(starts)
        runs.append({"seconds": seconds, "pulse": peer.get().tolist()})
    return {"version": f"geope {version('geope')}, JAX {version('jax')}", "compiling": compiling, "runs": runs}


if __name__ == "__main__":
    Path(sys.argv[2]).write_bytes(pickle.dumps(main(pickle.loads(Path(sys.argv[1]).read_bytes()))))
