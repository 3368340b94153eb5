"""The scorer's propagator: a pulse through a continuous line, and the fourth-order Magnus expansion in time."""

import functools
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from ordinary import Table
from problems import Array
from true_models import Model, dagger

GAUSS = (0.5 - math.sqrt(3) / 6, 0.5 + math.sqrt(3) / 6)
ROUNDING = 1e-9  # of a slice


@dataclass
class Pulse:
    amplitudes: Array  # slices x controls
    dt: float

    @classmethod
    def read(cls, file: Path) -> "Pulse":
        rows = np.loadtxt(file, delimiter=",", skiprows=1, ndmin=2)
        return cls(rows[:, 2:], float(rows[0, 1]))


def tail_slices(pipeline: Table, pulse: Pulse) -> int:
    own, tail = pipeline["pulse"], pipeline.get("line", {}).get("tail", 0)
    stretched = any(stage.get("free_duration") for stage in pipeline.get("stage", []))
    duration = len(pulse.amplitudes) * pulse.dt if stretched else own["duration"]
    return int(math.ceil(tail * duration / own["slices"] / pulse.dt - ROUNDING))


class Seen:
    """What reaches the device: between two `edges`, a constant that a filter `tau` approaches exponentially.

    The gate ends at `end`, and the edges go on for `ringing` time constants after the last change.
    """

    def __init__(self, pipeline: Table, pulse: Pulse, ringing: float) -> None:
        line, own, slices = pipeline.get("line", {}), pipeline["pulse"], len(pulse.amplitudes)
        filters = {key: item for each in line.get("filters", []) for key, item in each.items()}
        if "mixing" in line or len(filters) != len(line.get("filters", [])):
            raise ValueError("the scorer takes at most one `tau` and one `taps`, on all controls, and no `mixing`")
        self.tau: float = filters.get("tau", 0)
        spacing = own["duration"] / own["slices"] / line.get("oversample", 1)
        echoes = {j * spacing: tap for j, tap in enumerate(filters.get("taps", [1])) if tap}
        whole = pulse.dt * np.arange(slices + tail_slices(pipeline, pulse) + 1)
        self.end = float(whole[-1])
        changes = np.concatenate([whole[: slices + 1] + delay for delay in echoes])
        decay = changes.max() + self.tau * np.arange(ringing + 1)
        edges = np.sort(np.concatenate([whole, changes, decay]))
        self.edges = edges[np.diff(edges, prepend=-np.inf) > ROUNDING * pulse.dt]
        middles = (self.edges[1:] + self.edges[:-1]) / 2
        padded = np.pad(pulse.amplitudes, ((1, 1), (0, 0)))
        self.goals = np.sum(
            [tap * padded[np.searchsorted(whole[: slices + 1], middles - delay)] for delay, tap in echoes.items()],
            0,
        )
        self.lags = np.zeros_like(self.goals)
        if self.tau:
            output = np.zeros(len(padded[0]))
            for piece, width in enumerate(np.diff(self.edges)):
                self.lags[piece] = output - self.goals[piece]
                output = self.goals[piece] + self.lags[piece] * math.exp(-width / self.tau)

    def at(self, times: Array) -> Array:
        piece = np.searchsorted(self.edges, times) - 1
        left = np.exp((self.edges[piece] - times) / self.tau)[:, None] if self.tau else 0
        return np.asarray(self.goals[piece] + self.lags[piece] * left)


def exponential(generators: Array) -> Array:
    """exp(-i G) for each Hermitian G."""
    angles, states = np.linalg.eigh(generators)
    return np.asarray(states * np.exp(-1j * angles)[:, None, :] @ dagger(states))


class Evolution:
    """Splits each piece of the seen pulse into `splits` steps, an even number if anything is to be integrated."""

    def __init__(self, model: Model, seen: Seen, splits: int) -> None:
        self.model, self.seen = model, seen
        self.widths = np.repeat(np.diff(seen.edges) / splits, splits)
        self.times = np.concatenate([[0], np.cumsum(self.widths)])
        self.in_gate = int(np.searchsorted(self.times[:-1] + self.widths / 2, seen.end))
        if seen.tau or model.timed:
            self.steps = self.magnus(self.times[:-1], self.widths, 1)
        else:
            self.steps = np.repeat(self.magnus(seen.edges[:-1], self.widths[::splits], 1), splits, axis=0)

    def magnus(self, starts: Array, widths: Array, gain: float) -> Array:
        early, late = (
            widths[:, None, None] * self.model.hamiltonian(gain * self.seen.at(times), times)
            for times in (starts + node * widths for node in GAUSS)
        )
        return exponential((early + late) / 2 + 1j * math.sqrt(3) / 12 * (early @ late - late @ early))

    def product(self, steps: Array) -> Array:
        return functools.reduce(lambda so_far, step: step @ so_far, steps, np.eye(self.model.size))

    def ringing(self) -> Array:
        """U_idle† U over the time after the gate's end."""
        first = self.in_gate
        if first == len(self.steps):
            return np.eye(self.model.size)
        idle = self.magnus(self.times[first:-1], self.widths[first:], 0)
        return np.asarray(dagger(self.product(idle)) @ self.product(self.steps[first:]))

    def unitary(self) -> Array:
        return np.asarray(self.ringing() @ self.product(self.steps[: self.in_gate]))

    def history(self, kets: Array) -> Array:
        """The kets at each of `times` up to the gate's end."""
        moved = [kets]
        for step in self.steps[: self.in_gate]:
            moved.append(step @ moved[-1])
        return np.array(moved)

    def weights(self) -> Array:
        """Simpson's rule over a history. No panel spans an edge."""
        weights, thirds = np.zeros(self.in_gate + 1), self.widths[: self.in_gate : 2] / 3
        weights[:-1:2] += thirds
        weights[1::2] += 4 * thirds
        weights[2::2] += thirds
        return weights

    def master_equation(self, states: Array, jumps: list[Array]) -> Array:
        """Lawson's fourth-order Runge-Kutta method, in which only the dissipator is left to the quadrature."""

        def turned(unitary: Array, rho: Array) -> Array:
            return np.asarray(unitary @ rho @ dagger(unitary))

        if not jumps:
            return turned(self.unitary(), states)
        loss = np.sum([dagger(jump) @ jump for jump in jumps], 0) / 2

        def dissipator(rho: Array) -> Array:
            return np.asarray(sum(turned(jump, rho) for jump in jumps) - loss @ rho - rho @ loss)

        for step in range(0, self.in_gate, 2):
            first, second, half = self.steps[step], self.steps[step + 1], self.widths[step]
            middle, k1 = turned(first, states), turned(first, dissipator(states))
            k2 = dissipator(middle + half * k1)
            k3 = dissipator(middle + half * k2)
            k4 = dissipator(turned(second, middle + 2 * half * k3))
            states = turned(second, middle + half / 3 * (k1 + 2 * k2 + 2 * k3)) + half / 3 * k4
        return turned(self.ringing(), states)
