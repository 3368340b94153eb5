"""filter_functions and rydopt, in an environment of their own: python peer_laboratory.py JOB RESULT"""

import pickle
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from peer_slsqp import Constrained
from problems import PIPELINES, Array, matrix


class Dephasing(Constrained):
    """The cost and gradient that qopt's OperatorFilterFunctionInfidelity calls. qopt's own optimisers cannot hold
    a disc or the gate, so SLSQP does."""

    def value(self, x: Array) -> tuple[float, Array]:
        import filter_functions

        frequencies, densities = SPECTRUM.T
        controls = [
            [each, column, name]
            for each, column, name in zip(self.model[1], x[:-1].reshape(-1, 2).T, "xy", strict=True)
        ]
        pulse = filter_functions.PulseSequence(
            controls, [[matrix({"Z": 1}), np.ones(self.slices)]], np.full(self.slices, x[-1] / self.slices)
        )
        value = filter_functions.infidelity(pulse, densities, 2 * np.pi * frequencies, cache_intermediates=True)
        gradient = filter_functions.gradient.infidelity_derivative(pulse, densities, 2 * np.pi * frequencies)
        return float(value.sum() / 2 / UNIT), np.append(gradient.ravel() / 2 / UNIT, 0)


SPECTRUM, UNIT = np.loadtxt(PIPELINES / "data/pink.csv", delimiter=","), 1e-5


def noise(job: dict[str, Any]) -> dict[str, Any]:
    qubit = 0 * matrix({"Z": 1}), np.array([matrix({"X": 0.5}), matrix({"Y": 0.5})])
    problem = Dephasing(qubit, matrix({"X": 1}), 2, 50, duration=2.2 * np.pi, disc=1)
    problem.value(np.append(job["starts"][0], 1))
    runs = [problem.solve(np.array(start), 2.2 * np.pi, job["cap"]) for start in job["starts"]]
    return {"runs": [{"seconds": run["seconds"], "value": float(UNIT * run["value"])} for run in runs]}


def rydberg(job: dict[str, Any]) -> dict[str, Any]:
    """From the start in rydopt's manual. Its compilation is the time of a call that takes one step."""
    import rydopt

    gate = rydopt.gates.TwoQubitGate(phi=None, theta=np.pi, Vnn=float("inf"), decay=job["decay"])
    shape = rydopt.pulses.SinCrab(2)
    ansatz = rydopt.pulses.SinglePhotonPulseAnsatz(detuning_ansatz=rydopt.pulses.Const(), phase_ansatz=shape)
    start, times = rydopt.pulses.PulseParams(7.6, [-0.1], [1.8, -0.6], []), []
    for steps in (1, 1, job["steps"]):
        begun = time.perf_counter()
        found = rydopt.optimization.optimize(gate, ansatz, start, num_steps=steps, tol=1e-7)
        times.append(time.perf_counter() - begun)

    def sampled(parameters: Any) -> tuple[float, list[float]]:
        duration, detuning, phase, _ = ansatz.unpack_params(parameters)
        middles = (np.arange(job["slices"]) + 0.5) * float(duration) / job["slices"]
        return float(duration), (
            float(detuning[0]) * middles - np.array(shape(middles, duration, np.array(phase)))
        ).tolist()

    return {
        "compiling": times[1],
        "seconds": times[2] - times[1],
        "start": sampled(start),
        "end": sampled(found.params),
    }


if __name__ == "__main__":
    given = pickle.loads(Path(sys.argv[1]).read_bytes())
    work = noise if "starts" in given else rydberg
    Path(sys.argv[2]).write_bytes(pickle.dumps(work(given)))
