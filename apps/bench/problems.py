"""The benchmark problems as matrices, and a propagator that shares no code with any contestant."""

import functools
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = "np.ndarray[Any, Any]"
PIPELINES = Path(__file__).resolve().parents[1] / "pipelines"
LETTERS = {"I": [[1, 0], [0, 1]], "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}


def word_matrix(word: str) -> Array:
    return functools.reduce(np.kron, [np.array(LETTERS[letter], dtype=complex) for letter in word])


def matrix(terms: dict[str, float]) -> Array:
    total: Array = np.sum([size * word_matrix(word) for word, size in terms.items()], axis=0)
    return total


def smoothness(amplitudes: Array) -> float:
    return float((np.diff(amplitudes, axis=0, prepend=0, append=0) ** 2).sum())


@dataclass
class Problem:
    name: str
    drift: dict[str, float]
    controls: list[dict[str, float]]
    gate: Array
    slices: int
    duration: float
    tolerance: float

    @staticmethod
    def load(name: str) -> "Problem":
        pipeline = tomllib.loads((PIPELINES / f"{name}.toml").read_text())
        model, target, pulse = pipeline["model"], pipeline["target"], pipeline["pulse"]
        size = len(matrix(model["drift"]))
        gate: Array = np.eye(size, dtype=complex)[[*range(size - 2), size - 1, size - 2]]
        if target["gate"] == "qft":
            gate = np.fft.ifft(np.eye(size), norm="ortho")
        elif target["gate"] == "rzz":
            gate = np.diag([1, 1j, 1j, 1])
        controls = [control["terms"] for control in model["controls"]]
        return Problem(
            name, model["drift"], controls, gate, pulse["slices"], pulse["duration"], target["tolerance"]
        )

    def start(self, seed: int) -> Array:
        return np.random.default_rng(seed).uniform(-1, 1, (self.slices, len(self.controls)))

    def infidelity(self, amplitudes: Array) -> float:
        hamiltonians = matrix(self.drift) + np.tensordot(
            amplitudes, np.array([matrix(each) for each in self.controls]), 1
        )
        total: Array = np.eye(len(self.gate), dtype=complex)
        for energies, vectors in zip(*np.linalg.eigh(hamiltonians), strict=True):
            total = (vectors * np.exp(-1j * energies * self.duration / len(amplitudes))) @ vectors.conj().T @ total
        return float(1 - abs(np.vdot(self.gate, total)) / len(total))

    def worst_infidelity(self, amplitudes: Array, delta: float, samples: int) -> float:
        return max(self.infidelity(amplitudes + offset) for offset in np.linspace(-delta, delta, samples))
