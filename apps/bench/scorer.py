"""The figures that a pulse has on the device itself, by NumPy and SciPy alone.

It reads the keys that the gauntlet draws, with plain numbers, and is no general reader of pipelines.
"""

import copy
import functools
import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from ordinary import Table
from problems import Array
from scipy.fft import dst
from scipy.interpolate import BarycentricInterpolator
from scipy.linalg import expm
from scipy.special import roots_legendre
from true_evolution import Evolution, Pulse, Seen
from true_models import PAULI, Model, dagger, thermal

INFIDELITY = "infidelity"
RELATIVE = 0.02
SETTLED = 0.02  # of a figure's margin
FINEST = 5
GATES = {
    "x": PAULI["X"],
    "h": (PAULI["X"] + PAULI["Z"]) / math.sqrt(2),
    "sx": expm(-0.25j * np.pi * PAULI["X"]),
    "cz": np.diag([1, 1, 1, -1]),
    "cnot": np.eye(4)[[0, 1, 3, 2]],
    "iswap": np.diag([1, 1j, 1j, 1])[[0, 2, 1, 3]],
}


class Unsettled(RuntimeError):
    """The scorer's own figures have not converged."""


def target_states(target: Table) -> tuple["Array | None", Array]:
    """The columns that start and those that they should become, over the qubit states. None is all of them."""
    if "from" in target:
        basis = np.eye(2 ** len(target["from"]))
        return basis[:, [int(target["from"], 2)]], basis[:, [int(target["to"], 2)]]
    return None, expm(-0.5j * target["angle"] * PAULI["Y"]) if target["gate"] == "ry" else GATES[target["gate"]]


def best_local_z(overlaps: Array) -> complex:
    """The largest sum of each qubit state's overlap under a Z rotation of each qubit, by coordinate ascent."""
    turned = overlaps.astype(complex)
    qubits = len(turned).bit_length() - 1
    for _, qubit in itertools.product(range(50), range(qubits)):
        excited = np.arange(len(turned)) >> qubit & 1 == 1
        turned[excited] *= np.exp(1j * np.angle(turned[~excited].sum() * np.conj(turned[excited].sum())))
    return complex(turned.sum())


def variance(kets: Array, moved: Array) -> Array:
    """Tr(rho A†A) - |Tr(rho A)|², where rho is the even mixture of the kets, and A has moved them."""
    count = kets.shape[-1]
    return np.asarray(
        np.sum(abs(moved) ** 2, (-1, -2)) / count - abs(np.sum(kets.conj() * moved, (-1, -2)) / count) ** 2
    )


def errors_of(robust: Table, controls: list[str]) -> list[Table]:
    if "errors" in robust:
        return list(robust["errors"])
    if "parameter" in robust:
        return [robust]
    return [robust | {"controls": [name]} for name in robust.get("controls", controls)]


@dataclass
class Trial:
    """A pulse at one fineness. Each step of that adds levels, time steps, ringing, errors and frequencies."""

    pipeline: Table
    pulse: Pulse
    fineness: int

    @functools.cached_property
    def model(self) -> Model:
        return Model(self.pipeline["model"], 4 * (self.fineness + 1))

    @functools.cached_property
    def evolution(self) -> Evolution:
        return Evolution(self.model, Seen(self.pipeline, self.pulse, 10 + 3 * self.fineness), 4 << self.fineness)

    def target(self, objective: Table) -> Table:
        return objective.get("target") or self.pipeline.get("target") or {}

    def starts(self, target: Table) -> Array:
        chosen = target_states(target)[0] if target else None
        return self.model.qubit_states() if chosen is None else self.model.qubit_states() @ chosen

    def jumps(self, objective: Table) -> list[Array]:
        return [
            math.sqrt(each["rate"]) * self.model.operator(each["operator"]) for each in objective.get("jumps", [])
        ]

    def infidelity(self, objective: Table) -> float:
        target = self.target(objective)
        ends = target_states(target)[1]
        reached = self.model.qubit_states().T @ self.evolution.unitary() @ self.starts(target)
        overlaps = np.sum(ends.conj() * reached, axis=1)
        total = best_local_z(overlaps) if target.get("free_phases") == "local-z" else overlaps.sum()
        return float(1 - abs(total) / ends.shape[1])

    def population(self, objective: Table) -> float:
        listed = "states" in objective
        states = self.model.written_states(objective["states"]) if listed else self.model.qubit_states()
        history = self.evolution.history(self.starts(self.target(objective)))
        inside = np.sum(abs(states.T @ history) ** 2, (1, 2)) / history.shape[2]
        return float(self.evolution.weights() @ (inside if listed else 1 - inside))

    def decoherence(self, objective: Table) -> float:
        history = self.evolution.history(self.starts(self.target(objective)))
        return (
            sum(
                float(self.evolution.weights() @ variance(history, jump @ history))
                for jump in self.jumps(objective)
            )
            / 2
        )

    def noise(self, objective: Table) -> float:
        kets, history = self.starts(self.target(objective)), self.evolution.history(np.eye(self.model.size))
        times, total = self.evolution.times[: len(history)], 0.0
        for source in objective["sources"]:
            moved = dagger(history) @ self.model.operator(source["operator"]) @ history @ kets
            for (low, at_low), (high, at_high) in itertools.pairwise(source["spectrum"]):
                count = (2 + self.fineness) * math.ceil(2 * (high - low) * times[-1] + 2)
                nodes, weights = roots_legendre(count)
                frequencies = np.interp(nodes, [-1, 1], [low, high])
                power = np.interp(nodes, [-1, 1], [at_low, at_high]) * weights * (high - low) / 2
                for sign in (1, -1):
                    waves = np.exp(2j * np.pi * sign * np.outer(frequencies, times)) * self.evolution.weights()
                    total += power @ variance(kets, np.tensordot(waves, moved, 1)) / 4
        return float(total)

    def expectation(self, objective: Table) -> float:
        final = self.evolution.master_equation(self.model.operator(objective["initial"]), self.jumps(objective))
        return float(abs(np.trace(self.model.operator(objective["observable"]) @ final) - objective.get("goal", 0)))

    def process(self, objective: Table) -> float:
        chosen, ends = target_states(self.target(objective))
        occupations, copies = np.ones(1), np.array([self.model.qubit_states()])
        if "traced" in objective:
            ((part, mean),) = objective["traced"].items()
            occupations = thermal(mean, self.model.levels[part])
            copies = np.array([self.model.qubit_states({part: level}) for level in range(len(occupations))])
        starts, goals = copies if chosen is None else copies @ chosen, copies @ ends
        initial = np.einsum("n,nai,nbj->ijab", occupations, starts, starts)
        final = self.evolution.master_equation(initial, self.jumps(objective))
        fidelity = np.einsum("nai,ijab,nbj->", goals.conj(), final, goals, optimize=True).real
        return float(1 - math.sqrt(fidelity) / ends.shape[1])

    def disturbed(self, errors: list[Table], sizes: tuple[float, ...]) -> "Trial":
        model, amplitudes = copy.deepcopy(self.pipeline["model"]), self.pulse.amplitudes.copy()
        for error, size in zip(errors, sizes, strict=True):
            gain, offset = (1 + size, 0.0) if error.get("error") == "scale" else (1.0, size)
            if "parameter" in error:
                *path, last = (int(key) - 1 if key.isdigit() else key for key in error["parameter"].split("."))
                owner = functools.reduce(lambda table, key: table[key], path, model)
                owner[last] = owner[last] * gain + offset
            else:
                amplitudes[:, self.columns(error)] = amplitudes[:, self.columns(error)] * gain + offset
        return Trial(self.pipeline | {"model": model}, replace(self.pulse, amplitudes=amplitudes), self.fineness)

    def robust(self, objective: Table) -> float:
        """The figure is analytic in the errors, so its values at Chebyshev's points give it everywhere between."""
        if "free_phases" in self.target(objective):
            raise ValueError("the scorer does not keep free phases fixed under errors")
        errors, count = errors_of(objective, self.model.controls), 11 + 4 * self.fineness
        nodes = np.cos(np.linspace(np.pi, 0, count))
        ranges = [each.get("range") or [-each["delta"], each["delta"]] for each in errors]
        inner = objective.get("of", {"plugin": INFIDELITY, "target": self.target(objective)})
        grid = itertools.product(*(np.interp(nodes, [-1, 1], each) for each in ranges))
        values = np.reshape([self.disturbed(errors, sizes).value(inner) for sizes in grid], [count] * len(errors))
        points, weights = roots_legendre(count)
        interpolate = BarycentricInterpolator(nodes, np.eye(count))
        mean = objective.get("statistic") == "mean"
        rows = (weights / 2 @ interpolate(points))[None] if mean else interpolate(np.linspace(-1, 1, 40 * count))
        for _ in errors:
            values = np.tensordot(values, rows, (0, 1))
        return float(values.max())

    def columns(self, table: Table) -> list[int]:
        return [self.model.controls.index(name) for name in table.get("controls", self.model.controls)]

    def sent(self, objective: Table) -> Array:
        return self.pulse.amplitudes[:, self.columns(objective)]

    def differences(self, objective: Table) -> Array:
        return np.diff(self.sent(objective), axis=0, prepend=0, append=0)

    def above_cutoff(self, objective: Table) -> float:
        count = len(self.pulse.amplitudes) + 1
        frequencies = np.arange(1, count) / (2 * count * self.pulse.dt)
        return float(np.sum((dst(self.sent(objective), 1, axis=0)[frequencies > objective["cutoff"]] / count) ** 2))

    def value(self, objective: Table) -> float:
        match objective["plugin"]:
            case "duration":
                return len(self.pulse.amplitudes) * self.pulse.dt
            case "power":
                return float(np.sum(self.sent(objective) ** 2) * self.pulse.dt)
            case "peak":
                return float(np.max(abs(self.sent(objective))))
            case "smooth":
                return float(np.sum(self.differences(objective) ** 2))
            case "slew":
                return float(np.max(abs(self.differences(objective))) / self.pulse.dt)
            case "filter" if objective["type"] == "low-pass":
                return self.above_cutoff(objective)
            case (
                "infidelity" | "population" | "decoherence" | "noise" | "expectation" | "process" | "robust" as name
            ):
                return float(getattr(self, name)(objective))
        raise ValueError(f"the scorer does not know the objective {objective}")


def last_gecko_stage(stages: list[Table]) -> Table:
    """Of a pipeline or a result, and empty if there is none."""
    return next((stage for stage in reversed(stages) if stage["kind"] == "gecko"), {})


def tolerance(pipeline: Table) -> float:
    return float(pipeline["target"].get("tolerance", 1e-7))


def margin(pipeline: Table, true: float) -> float:
    """How far a reported figure may be from the true one."""
    return RELATIVE * abs(true) + (tolerance(pipeline) / 10 if "target" in pipeline else 1e-7)


def score(pipeline: Table, pulse: Pulse) -> dict[str, float]:
    """The infidelity, if there is a target, and the last gecko stage's objectives by name.

    Each is refined until a step of fineness changes it by a small fraction of its margin.
    """
    objectives = [{"plugin": INFIDELITY}] * ("target" in pipeline)
    objectives += last_gecko_stage(pipeline.get("stage", [])).get("objectives", [])
    trials = [Trial(pipeline, pulse, fineness) for fineness in range(FINEST + 1)]

    def settled(objective: Table) -> float:
        for coarse, fine in itertools.pairwise(trial.value(objective) for trial in trials):
            if abs(fine - coarse) <= SETTLED * margin(pipeline, fine):
                return fine
        raise Unsettled(f"{objective['plugin']} still went from {coarse:.6g} to {fine:.6g}")

    return {each.get("name", each["plugin"]): settled(each) for each in objectives}


def false_figures(pipeline: Table, result: Table, true: dict[str, float]) -> list[str]:
    """What is untrue in the result of a run that exited 0, as a phrase for each figure."""
    reported = {each["name"]: each["after"] for each in last_gecko_stage(result["stages"]).get("objectives", [])}
    reported[INFIDELITY] = result["infidelity"]
    limits = last_gecko_stage(pipeline.get("stage", [])).get("limits", {})
    most = {name: (1 + RELATIVE) * limit for name, limit in limits.items()}
    if "target" in pipeline:
        most[INFIDELITY] = 1.1 * tolerance(pipeline)
    found = []
    for name, value in true.items():
        if reported[name] is None or not abs(reported[name] - value) <= margin(pipeline, value):
            found.append(f"{name} is {value:.4g}, reported as {reported[name]}")
        elif value > most.get(name, math.inf):
            found.append(f"{name} is {value:.4g}, over the {most[name]:.4g} allowed")
    return found
