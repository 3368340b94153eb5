"""The docs' formulas in plain NumPy, for a qubit with H = z Z + (x X + y Y)/2."""

import numpy as np
from harness import PAULI
from scipy.linalg import expm
from scipy.signal import lfilter

X, Y, Z = (PAULI[letter] for letter in "XYZ")


def hamiltonians(amplitudes, z=0.0):
    return [z * Z + (x * X + y * Y) / 2 for x, y in amplitudes]


def boundaries(dt, slices):
    """U at every boundary of the slices."""
    steps = [np.eye(len(slices[0]), dtype=complex)]
    for h in slices:
        steps.append(expm(-1j * dt * h) @ steps[-1])
    return np.array(steps)


def infidelity(dt, amplitudes, gate=X, z=0.0):
    return 1 - abs(np.vdot(gate, boundaries(dt, hamiltonians(amplitudes, z))[-1])) / 2


def seen(dt, amplitudes, tail=0, oversample=1, filters=(), mixing=((1, 0), (0, 1))):
    dt, values = dt / oversample, np.repeat(np.pad(amplitudes, ((0, tail), (0, 0))), oversample, axis=0)
    for each in filters:
        if "taps" in each:
            values = lfilter(each["taps"], [1], values, axis=0)
            continue
        # By tau dy/dt = x - y, the mean of y over a slice follows from its change.
        decay = np.exp(-dt / each["tau"])
        ends = lfilter([1 - decay], [1, -decay], values, axis=0)
        values = values - each["tau"] / dt * np.diff(ends, axis=0, prepend=0)
    return dt, values @ np.array(mixing).T


def slew(dt, amplitudes):
    return abs(np.diff(amplitudes, axis=0, prepend=0, append=0)).max() / dt


def composite(*rotations):
    """(dt, amplitudes) of rotations (angle, phase) at a Rabi frequency of 1. Angles are multiples of 60 degrees."""
    phases = [phase for angle, phase in rotations for _ in range(round(3 * angle / np.pi))]
    return np.pi / 3, np.column_stack([np.cos(phases), np.sin(phases)])


_PHASE = np.arccos(-1 / 4)
SQUARE = composite((np.pi, 0))
SK1 = composite((np.pi, 0), (2 * np.pi, -_PHASE), (2 * np.pi, _PHASE))
BB1 = composite((np.pi, _PHASE), (2 * np.pi, 3 * _PHASE), (np.pi, _PHASE), (np.pi, 0))
CORPSE = composite((7 * np.pi / 3, 0), (5 * np.pi / 3, np.pi), (np.pi / 3, 0))

# Code that prints the infidelity of the sequence `made` to a CZ, by Pulser's own emulator.
PULSER_CZ = """
import pulser, pulser_simulation
def returned(sequence):
    emulator = pulser_simulation.QutipEmulator.from_sequence(sequence)
    results = emulator.run(atol=1e-10, rtol=1e-9, nsteps=10**6)
    return emulator.initial_state.overlap(results.get_final_state(ignore_global_phase=False))
one, two = returned(made.switch_register(pulser.Register({"q1": (0, 0)}))), returned(made)
print(1 - abs(1 + 2 * abs(one) - two * (abs(one) / one) ** 2) / 4)
"""
