"""SciPy's SLSQP with exact gradients on three constrained problems. The gate is a set of equations."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from problems import Array, matrix
from scipy.optimize import minimize
from scipy.signal import lfilter

LOWER = np.diag(np.sqrt([1.0, 2.0]), 1)
TRANSMON = np.diag([0, 0, -0.4 * np.pi]), np.array([(LOWER + LOWER.T) / 2, 1j * (LOWER.T - LOWER) / 2])
QUBITS = matrix({"ZZ": 1, "IZ": 0.5}), np.array([matrix({"XI": 1, "IX": 1}), matrix({"ZI": 1, "IZ": 1})])


@dataclass
class Constrained:
    """Variables are the amplitudes, slice by slice, and then the duration."""

    model: tuple[Array, Array]
    target: Array  # a unitary whose first `states` columns count
    states: int
    slices: int
    duration: float | None = None  # if it is fixed, `smooth` is minimised
    disc: float = 0
    slew: float = 0
    bound: float = np.inf
    line: bool = False
    pinned: bool = False

    def __post_init__(self) -> None:
        self.through: Array = np.eye(2 * self.slices)
        if self.line:
            decay = np.exp(-0.25 / 1.5)
            split = np.repeat(np.eye(self.slices + 8, self.slices), 4, axis=0)
            self.through = np.kron(lfilter([1 - decay], [1, -decay], split, axis=0), [[1, 0], [0.05, 0.98]])
        self.steps = np.kron(np.diff(np.eye(self.slices), axis=0, prepend=0, append=0), np.eye(2))

    def gate(self, x: Array, derivatives: bool) -> tuple[Array, Array]:
        """V^+ U on the qubit states, and its derivative by each variable."""
        drift, controls = self.model
        seen = (self.through @ x[:-1] if self.line else x[:-1]).reshape(-1, 2)
        count = self.slices * (4 if self.line else 1)
        dt = x[-1] / count
        energies, vectors = np.linalg.eigh(drift + np.tensordot(seen, controls, 1))
        back = vectors.conj().swapaxes(1, 2)
        prefixes = [np.eye(len(drift), dtype=complex)]
        for step in (vectors * np.exp(-1j * dt * energies)[:, None]) @ back:
            prefixes.append(step @ prefixes[-1])
        whole = self.target.conj().T @ prefixes[-1]
        if not derivatives:
            return whole[:, : self.states], whole
        frames = back @ np.array(prefixes[:-1])
        left, right = whole @ frames.conj().swapaxes(1, 2), frames[:, :, : self.states]
        gaps = dt * (energies[:, :, None] - energies[:, None, :]) / 2
        kernel = -1j * dt * np.exp(1j * gaps) * np.sinc(gaps / np.pi)
        slopes = left[:, None] @ (back[:, None] @ controls @ vectors[:, None] * kernel[:, None]) @ right[:, None]
        slopes = slopes.reshape(-1, len(drift), self.states)
        by_time = -1j / count * ((left * energies[:, None]) @ right).sum(axis=0)
        slopes = np.tensordot(self.through.T, slopes, 1) if self.line else slopes
        return whole[:, : self.states], np.concatenate([slopes, by_time[None]])

    def equations(self, columns: Array) -> Array:
        """Independent real numbers that vanish where the columns are the target's, for a global phase of 0."""
        mask = np.tri(columns.shape[-2], columns.shape[-1], -1).ravel() > 0
        below = np.compress(mask, columns.reshape(*columns.shape[:-2], -1), axis=-1)
        diagonal = np.diagonal(columns, axis1=-2, axis2=-1).imag
        return np.concatenate([below.real, below.imag, np.diff(diagonal)], axis=-1)

    def infidelity(self, x: Array) -> float:
        return float(1 - abs(np.trace(self.gate(x, False)[0])) / self.states)

    def value(self, x: Array) -> tuple[float, Array]:
        if self.duration is None:
            return float(x[-1]), np.eye(len(x))[-1]
        steps = self.steps @ x[:-1]
        return float(steps @ steps), np.append(2 * self.steps.T @ steps, 0)

    def slack(self, x: Array) -> tuple[Array, Array]:
        if self.disc:
            rows = np.repeat(np.eye(self.slices), 2, axis=1)
            return self.disc**2 - rows @ x[:-1] ** 2, np.pad(-2 * rows * x[:-1], ((0, 0), (0, 1)))
        rows = np.pad(
            np.vstack([self.steps, -self.steps]), ((0, 0), (0, 1)), constant_values=self.slew / self.slices
        )
        return rows @ x, rows

    def solve(self, start: Array, duration: float, cap: float) -> dict[str, Any]:
        """From a pulse that makes the gate, until SLSQP converges or `cap` seconds are up."""
        x = np.append(start.ravel(), duration)
        bounds = [(-self.bound, self.bound)] * start.size + [(self.duration or 0.1, self.duration or np.inf)]
        if self.pinned:
            bounds[:2] = bounds[-3:-1] = [(0, 0)] * 2

        def unwound(y: Array, derivatives: bool) -> Array:
            columns, slopes = self.gate(y, derivatives)
            trace = np.trace(columns)
            if not derivatives:
                return self.equations(columns * abs(trace) / trace)
            turn = (np.trace(slopes, axis1=1, axis2=2) / trace).imag
            return self.equations((slopes - 1j * turn[:, None, None] * columns) * abs(trace) / trace).T

        begun, last = time.perf_counter(), [x]

        def watch(y: Array) -> None:
            last[0] = y
            if time.perf_counter() - begun > cap:
                raise TimeoutError

        constraints: list[dict[str, str | Callable[[Array], Array]]] = [
            {"type": "eq", "fun": lambda y: unwound(y, False), "jac": lambda y: unwound(y, True)},
            {"type": "ineq", "fun": lambda y: self.slack(y)[0], "jac": lambda y: self.slack(y)[1]},
        ]
        try:
            options = {"maxiter": 5000, "ftol": 1e-7}
            x = minimize(
                self.value,
                x,
                jac=True,
                method="SLSQP",
                bounds=bounds,
                constraints=constraints,
                options=options,
                callback=watch,
            ).x
        except TimeoutError:
            x = last[0]
        seconds = time.perf_counter() - begun
        valid = self.infidelity(x) <= 1e-7 and self.slack(x)[0].min() >= -1e-6
        return {"seconds": seconds, "value": self.value(x)[0] if valid else np.inf}


SWAP_LOWEST = np.eye(3)[[1, 0, 2]]
PROBLEMS = {
    "transmon-disc": Constrained(TRANSMON, SWAP_LOWEST, 2, 40, disc=0.4, pinned=True),
    "transmon-line": Constrained(TRANSMON, SWAP_LOWEST, 2, 16, duration=16, disc=0.5, line=True, pinned=True),
    "cnot-slew": Constrained(QUBITS, np.eye(4)[[0, 1, 3, 2]], 4, 60, slew=2, bound=1.5),
}
