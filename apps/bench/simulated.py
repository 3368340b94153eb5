"""Simulated devices that differ from the examples' models, in plain NumPy. `size` scales every difference."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from problems import Array, matrix

Infidelity = Callable[[Array, float], float]


def propagate(hamiltonians: Array, dt: float) -> Array:
    energies, vectors = np.linalg.eigh(hamiltonians)
    steps = (vectors * np.exp(-1j * dt * energies)[:, None]) @ vectors.conj().swapaxes(1, 2)
    while len(steps) > 1:
        pairs = len(steps) // 2 * 2
        steps = np.concatenate([steps[1:pairs:2] @ steps[:pairs:2], steps[pairs:]])
    return np.array(steps[0])


def low_pass(amplitudes: Array, dt: float, tau: float) -> Array:
    kept, slices = np.exp(-dt / tau), np.arange(len(amplitudes))
    return np.array(np.tril((1 - kept) * kept ** abs(slices[:, None] - slices)) @ amplitudes)


def transmon(size: float) -> Infidelity:
    """For `transmon-x`: a detuning of 1 MHz, 5% on the anharmonicity, a line of 0.4 ns, and 3% on the gains."""
    lower, number = np.diag(np.sqrt([1, 2]), 1), np.arange(3)
    drift = 2 * np.pi * np.diag(0.001 * size * number - 0.1 * (1 + 0.05 * size) * number * (number - 1))
    controls = np.array([lower + lower.T, 1j * (lower.T - lower)]) / 2
    mixing = np.eye(2) + size * np.array([[0.03, 0.02], [-0.01, -0.03]])

    def infidelity(amplitudes: Array, dt: float) -> float:
        seen = low_pass(amplitudes, dt, 0.4 * size) @ mixing.T
        gate = propagate(drift + np.tensordot(seen, controls, 1), dt)
        return float(1 - abs(gate[0, 1] + gate[1, 0]) / 2)

    return infidelity


def rydberg(size: float) -> Infidelity:
    """For `rydberg-smooth`: 3% on the Rabi frequency, a blockade of only 15 times that, and a line of 0.15."""

    def returned(seen: Array, dt: float, couplings: list[float], shift: float) -> complex:
        """The amplitude left in the qubit state, on the ladder of states with 0, 1 or 2 atoms excited."""
        up = (1 + 0.03 * size) / 2 * np.exp(1j * seen[:, 0, None, None]) * np.diag(couplings, 1)
        excited = np.arange(len(couplings) + 1)
        energies: Array = np.diag(shift * (excited == 2)) - seen[:, 1, None, None] * np.diag(excited)
        return complex(propagate(up + up.conj().swapaxes(1, 2) + energies, dt)[0, 0])

    def infidelity(amplitudes: Array, dt: float) -> float:
        seen = low_pass(amplitudes, dt, 0.15 * size)
        one, two = returned(seen, dt, [1], 0), returned(seen, dt, [2**0.5, 2**0.5], 15 / size)
        best, width = 0.0, np.pi
        for _ in range(5):  # The same Z rotation of both atoms is free.
            turns = np.exp(1j * (angles := best + np.linspace(-width, width, 65)))
            overlaps = abs(1 + 2 * one * turns - two * turns**2)
            best, width = angles[overlaps.argmax()], width / 32
        return float(1 - overlaps.max() / 4)

    return infidelity


def coupled_qubits(size: float) -> Infidelity:
    """For `cnot-smooth`: about 0.5% on the drift, a stray XX, and 1% on the gains."""
    drift = matrix({"ZZ": 1 + 0.004 * size, "IZ": 0.5 - 0.003 * size, "XX": 0.002 * size})
    controls = np.array([matrix({"XI": 1, "IX": 1}), matrix({"ZI": 1, "IZ": 1})])
    mixing = np.eye(2) + size * np.array([[0.01, 0.005], [0, -0.01]])

    def infidelity(amplitudes: Array, dt: float) -> float:
        gate = propagate(drift + np.tensordot(amplitudes @ mixing.T, controls, 1), dt)
        return float(1 - abs(np.trace(gate[[0, 1, 3, 2]])) / 4)

    return infidelity


DEVICES = {"transmon-x": transmon, "rydberg-smooth": rydberg, "cnot-smooth": coupled_qubits}


@dataclass
class Meter:
    """Gives gain x (infidelity + floor): with a proportional `noise`, or as the failures in so many `shots`."""

    infidelity: Infidelity
    seed: int
    gain: float = 1.6
    floor: float = 3e-4
    noise: float = 0.03
    shots: int = 0

    def __post_init__(self) -> None:
        self.random, self.count = np.random.default_rng(self.seed), 0

    def __call__(self, amplitudes: Array, dt: float) -> float:
        self.count += 1
        mean = self.gain * (self.infidelity(amplitudes, dt) + self.floor)
        if self.shots:
            return float(self.random.binomial(self.shots, np.clip(mean, 0, 1))) / self.shots
        return mean * (1 + self.noise * self.random.normal())
