"""The GPU: whole runs beside the processor's, and one Newton step beside PyTorch and JAX."""

import os
from collections.abc import Iterator

import numpy as np
from against_peers import Row
from contestants import Contestants
from large import figures
from problems import PIPELINES, Array, Problem, matrix

DAMPING = 1e-3


def runs(field: Contestants, _cap: float) -> Iterator[Row]:
    yield "run", "iterations of each stage", "result", "whole process", "peak memory"
    for qubits in (5, 6, 7, 8):
        for gpu in (False, True)[qubits == 8 :]:
            run = field.gecko(f"qft{qubits}-smooth", threads=os.cpu_count() or 1, gpu=gpu)
            yield figures(f"qft{qubits}-smooth, {run.result.get('gpu', 'processor')}", run)


def as_sums(coordinates: Array, size: int) -> Array:
    """Re + Im of the Hermitian matrix that has these coordinates of Gecko's."""
    lower, numbers = np.zeros((size, size), dtype=complex), iter(coordinates)
    for j in range(size):
        lower[j, j] = next(numbers) / 2
        lower[j + 1 :, j] = [complex(next(numbers), next(numbers)) / np.sqrt(2) for _ in range(j + 1, size)]
    whole = lower + lower.conj().T
    return np.ravel(whole.real + whole.imag)


def newton_step(field: Contestants, _cap: float) -> Iterator[Row]:
    """The peers run in the Python that runs this."""
    yield "example", "contestant", "time", "ratio", "detail"
    for name in ("qft6-smooth", "qft7-smooth"):
        own, problem = field.blocks("newton", f"{PIPELINES / name}.toml", str(DAMPING)), Problem.load(name)
        parts = ", ".join(f"{part} {1e3 * seconds:.3g} ms" for part, seconds in own["parts"].items())
        yield name, "Gecko", f"{1e3 * own['seconds']:.3g} ms", "", parts
        dt = problem.duration / problem.slices
        job = {
            "drift": dt * matrix(problem.drift).real,
            "generators": dt * np.array([matrix(each).real for each in problem.controls]),
            "pulse": np.reshape(own["pulse"], (-1, problem.slices)).T,
            "residual": as_sums(np.array(own["residual"]), len(problem.gate)),
            "damping": DAMPING,
        }
        for peer in ("PyTorch", "JAX"):
            for direct in (True, False):
                theirs = field.peer("peer_gpu.py", job | {"peer": peer, "direct": direct}, environment=None)
                difference = np.linalg.norm(np.subtract(theirs["step"], own["step"])) / np.linalg.norm(own["step"])
                yield (
                    name,
                    f"{peer}, {'Cholesky' if direct else 'conjugate residuals'}",
                    f"{1e3 * theirs['seconds']:.3g} ms",
                    f"{theirs['seconds'] / own['seconds']:.1f}",
                    f"its step differs by {difference:.0e}",
                )
