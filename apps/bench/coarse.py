"""Seeded problems at the coarse settings that people write: few levels, split slices, samples and rows.

The device behind each reaches its target and its limits with room to spare.
"""

import random
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import ordinary
from ordinary import Device, Table

DRIVE = "hc((x - i*y)*q.a)/2"
QUBIT: Table = {"name": "q", "kind": "qubit"}


@dataclass
class Draw:
    """The choices of one problem, which do not depend on its units or on its multiple of the slices."""

    random: random.Random
    rate: float
    gain: float
    finer: int

    def choice(self, *options: Any) -> Any:
        return self.random.choice(options)

    def frequency(self, low: float, high: float) -> float:
        return self.random.uniform(low, high) * self.rate

    def time(self, low: float, high: float) -> float:
        return self.random.uniform(low, high) / self.rate

    def levels(self) -> int:
        return self.random.randint(2, 4)

    def gate(self) -> Table:
        return {"gate": self.choice("x", "sx", "h")}


def formula(draw: Draw, name: str, parts: list[Table], constants: Table, hamiltonian: str) -> Device:
    model = {
        "plugin": "hamiltonian",
        "parts": parts,
        "constants": constants,
        "controls": ["x", "y"],
        "H": hamiltonian,
    }
    return Device(name, model, draw.gate(), draw.random.randint(14, 24), draw.time(11, 15), draw.rate, [("x", "y")])


def qubit(draw: Draw) -> Device:
    return ordinary.qubit(draw.random, draw.rate, draw.gain)


def transmon(draw: Draw, fewest: int = 2) -> Device:
    device = ordinary.transmon(draw.random, draw.rate, draw.gain)
    device.model["levels"] = levels = max(fewest, draw.levels())
    device.name, device.slices = f"transmon, {levels} levels", draw.random.randint(16, 24)
    return device


def kerr(draw: Draw) -> Device:
    parts = [{"name": "q", "kind": "oscillator", "levels": draw.levels()}]
    device = formula(
        draw, "Kerr oscillator", parts, {"kerr": -draw.frequency(1.5, 2.5)}, f"kerr/2*q.n*(q.n - 1) + {DRIVE}"
    )
    device.slices += 6
    return device


def beside_a_mode(draw: Draw, name: str, coupling: str, strength: float) -> Device:
    parts = [QUBIT, {"name": "m", "kind": "oscillator", "levels": draw.levels(), "states": [0]}]
    constants = {"detuning": draw.frequency(1, 1.5), "g": strength}
    return formula(draw, name, parts, constants, f"detuning*m.n + g*{coupling} + {DRIVE}")


def spectator(draw: Draw) -> Device:
    device = beside_a_mode(draw, "qubit beside a cavity", "hc(dag(m.a)*q.a)", draw.frequency(0.05, 0.12))
    device.slices, device.duration, device.most = device.slices + 14, 1.5 * device.duration, 1.5 * device.most
    return device


def fluxonium(draw: Draw, drive: str) -> Device:
    """Its qubit's frequency is about 0.58, and the next transition's 3.4."""
    energies = {"EC": draw.rate, "EJ": draw.frequency(3.9, 4.1), "EL": draw.rate, "flux": 0.5}
    parts = [{"name": "q", "kind": "circuit", "levels": draw.levels()} | energies]
    device = formula(draw, "fluxonium", parts, {"w": 0.58 * draw.rate}, f"q.H + {drive}")
    device.slices, device.duration, device.most = device.slices + 10, 2 * device.duration, 0.3 * draw.rate
    return device


def posed(draw: Draw, device: Device) -> Table:
    """A solve, and then an objective of the pulse alone."""
    pulse: Table = {
        "slices": device.slices * draw.finer,
        "duration": device.duration,
        "bounds": dict(device.bounds),
    }
    rule = draw.choice("none", "box", "disc")
    if rule == "box":
        pulse["bounds"] |= {name: [-device.most, device.most] for drive in device.drives for name in drive}
    if rule == "disc" and device.drives:
        pulse["drives"] = [{"name": f"d{i}{q}", "i": i, "q": q, "max": device.most} for i, q in device.drives]
    smooth = {"plugin": "smooth", "weight": pulse["slices"] / (30 * device.most**2)}
    power = {"plugin": "power", "weight": 10 / (device.most**2 * device.duration)}
    stage = {"kind": "gecko", "objectives": [draw.choice(smooth, power)]}
    return {
        "model": device.model,
        "target": device.target | {"tolerance": draw.choice(1e-4, 1e-5, 1e-6, 1e-7)},
        "pulse": pulse,
        "stage": [{"kind": "solve", "solver": "geope"}, stage],
    }


def with_objective(pipeline: Table, objective: Table, size: float) -> Table:
    """`size` is about the objective's value, so that it outweighs the objective of the pulse, but not by far."""
    pipeline["stage"][-1]["objectives"].append(objective | {"weight": 10 / size})
    return pipeline


def untargeted(draw: Draw, device: Device, objectives: list[Table], limit: float) -> Table:
    """The objectives are either minimised, or kept under a limit by the gentlest pulse."""
    pipeline = posed(draw, device)
    del pipeline["target"], pipeline["stage"][0]
    stage, limited = pipeline["stage"][0], draw.choice(False, True)
    stage["objectives"] += [each | {"weight": 0 if limited else 10 / limit} for each in objectives]
    if limited:
        stage["limits"] = {each.get("name", each["plugin"]): limit for each in objectives}
    return pipeline


def timed(draw: Draw, device: Device) -> tuple[str, Table]:
    return device.name, posed(draw, device) | {"line": {"oversample": draw.random.randint(1, 4)}}


def few_levels(draw: Draw) -> tuple[str, Table]:
    device = draw.choice(transmon, transmon, kerr, spectator)(draw)
    pipeline = posed(draw, device)
    # The qubit's drive has little hold on the cavity, and cannot empty it exactly.
    if len(device.model.get("parts", [])) > 1:
        pipeline["target"]["tolerance"] = 1e-4
    return device.name, pipeline


def circuit(draw: Draw) -> tuple[str, Table]:
    if draw.choice(False, True):
        return timed(draw, fluxonium(draw, "(x*cos(w*t) + y*sin(w*t))*q.phase"))
    device = fluxonium(draw, "x*q.phase + y*q.charge")
    return device.name, posed(draw, device)


def carrier(draw: Draw) -> tuple[str, Table]:
    hamiltonian = "w*q.n + (x*cos(w*t) + y*sin(w*t))*q.X"
    device = formula(draw, "qubit in the laboratory frame", [QUBIT], {"w": draw.frequency(1.5, 3.5)}, hamiltonian)
    device.target |= draw.choice({}, {"free_phases": "local-z"})
    return timed(draw, device)


def chirp(draw: Draw) -> tuple[str, Table]:
    constants = {"sweep": draw.frequency(0.04, 0.12) * draw.rate, "middle": draw.time(5, 8)}
    hamiltonian = draw.choice(
        f"sweep*(t - middle)*q.n + {DRIVE}", "hc((x - i*y)*exp(i*sweep*(t - middle)^2/2)*q.a)/2"
    )
    return timed(draw, formula(draw, "chirped qubit", [QUBIT], constants, hamiltonian))


def rotating_coupling(draw: Draw) -> tuple[str, Table]:
    constants = {"g": draw.frequency(0.4, 0.6), "detuning": draw.frequency(0.2, 0.5)}
    hamiltonian = f"g*hc(exp(i*detuning*t)*dag(p.a)*q.a) + {DRIVE} + hc((u - i*v)*p.a)/2"
    device = formula(draw, "two qubits", [QUBIT | {"name": "p"}, QUBIT], constants, hamiltonian)
    device.model["controls"] += ["u", "v"]
    device.drives.append(("u", "v"))
    device.target, device.most = {"gate": draw.choice("cnot", "cz", "iswap")}, 2 * draw.rate
    return timed(draw, device)


def laser(draw: Draw) -> Device:
    model = {"plugin": "rydberg", "controls": ["rabi", "detuning"]}
    device = Device("rydberg", model, {"gate": "cz", "free_phases": "local-z"}, 24, draw.time(13, 15), draw.rate)
    device.bounds = {"rabi": [0, draw.rate], "detuning": [-3 * draw.rate, 3 * draw.rate]}
    return device


def through(draw: Draw, device: Device, line: Table, sequel: str) -> tuple[str, Table]:
    tail = draw.choice(0, 0, 1, 3) * draw.finer
    pipeline = posed(draw, device) | {"line": line | ({"tail": tail} if tail else {})}
    stages, pulse = pipeline["stage"], pipeline["pulse"]
    if sequel == "refine":
        stages.insert(draw.choice(1, 2), {"kind": "refine", "factor": draw.choice(2, 3)})
    if sequel == "resample":
        dt = draw.random.uniform(0.55, 0.9) * device.duration / pulse["slices"]
        stages.insert(draw.choice(1, 2), {"kind": "resample", "dt": dt})
    if sequel == "free_duration":
        pulse.pop("drives", None)
        pulse["bounds"] |= {name: [-device.most, device.most] for drive in device.drives for name in drive}
        stages[-1]["free_duration"] = True
        stages[-1]["objectives"].append({"plugin": "duration", "weight": 3 / device.duration})
    return ", ".join(filter(None, [device.name, sequel])), pipeline


def low_pass(draw: Draw) -> tuple[str, Table]:
    device = draw.choice(qubit, qubit, transmon, laser)(draw)
    tau = draw.random.uniform(0.3, 1.2) * device.duration / device.slices
    line = {"oversample": draw.random.randint(1, 4), "filters": [{"tau": tau}]}
    return through(draw, device, line, draw.choice("", "refine", "resample", "free_duration"))


def spread_out(taps: list[float], factor: int) -> list[float]:
    """The same delays, on split slices that are `factor` times as short."""
    return [0.0 if place % factor else taps[place // factor] for place in range(factor * (len(taps) - 1) + 1)]


def echoes(draw: Draw) -> tuple[str, Table]:
    device = draw.choice(qubit, qubit, transmon)(draw)
    later = [draw.random.uniform(-0.03, 0.12) for _ in range(draw.random.randint(1, 4))]
    taps = spread_out([1 - sum(later), *later], draw.finer)
    line = {"oversample": draw.random.randint(1, 4), "filters": [{"taps": taps}]}
    return through(draw, device, line, draw.choice("", "refine", "resample"))


def few_samples(draw: Draw) -> tuple[str, Table]:
    device = qubit(draw)
    device.slices = draw.random.randint(16, 24)
    width, samples = draw.frequency(0.05, 0.2), {"samples": draw.random.randint(3, 11)}
    offset = {"parameter": "drift.Z"} | draw.choice({"delta": width}, {"range": [-width / 2, width]}) | samples
    gain = {"controls": ["x", "y"], "error": "scale", "delta": draw.random.uniform(0.05, 0.25)} | samples
    both = {"errors": [each | {"samples": draw.choice(3, 4)} for each in (offset, gain)]}
    spelling = draw.choice({"errors": [offset]}, {"errors": [gain]}, both, offset, gain | {"controls": ["x"]}, gain)
    robust = {"plugin": "robust", "statistic": draw.choice("worst", "mean")} | spelling
    return f"qubit, {robust['statistic']}", with_objective(posed(draw, device), robust, 1e-3)


def decay(draw: Draw, low: float, high: float) -> list[Table]:
    return [{"operator": name, "rate": draw.frequency(low, high)} for name in draw.choice(["a1"], ["a1", "n1"])]


def few_slices(draw: Draw) -> tuple[str, Table]:
    device = transmon(draw, 3)
    device.slices = draw.random.randint(12, 16)
    if draw.choice(False, True):
        objective = {"plugin": "population"} | draw.choice({}, {"states": [2]})
        return device.name, with_objective(posed(draw, device), objective, 0.1 / draw.rate)
    objective = {"plugin": "decoherence", "jumps": decay(draw, 2e-5, 1e-4)}
    return device.name, with_objective(posed(draw, device), objective, 3e-4)


def few_rows(draw: Draw) -> tuple[str, Table]:
    device = qubit(draw)
    device.slices = draw.random.randint(8, 16)
    rows, highest, fall = draw.random.randint(2, 5), draw.frequency(0.1, 0.5), draw.choice(0, 1, 2)
    spectrum = [[highest * row / (rows - 1), 1e-4 * draw.rate / (1 + row) ** fall] for row in range(rows)]
    objective = {"plugin": "noise", "sources": [{"operator": draw.choice("Z", "Z", "X"), "spectrum": spectrum}]}
    return f"qubit, {rows} rows", with_objective(posed(draw, device), objective, 3e-4)


def lossy_gate(draw: Draw) -> tuple[str, Table]:
    device = transmon(draw)
    objective = {"plugin": "process", "jumps": decay(draw, 1e-4, 1e-3)}
    return device.name, with_objective(posed(draw, device), objective, 3e-3)


def warm_mode(draw: Draw) -> tuple[str, Table]:
    objective = {"plugin": "process", "traced": {"m": draw.random.uniform(0.1, 0.3)}}
    if draw.choice(False, True):
        device = beside_a_mode(draw, "dispersive shift", "m.n*q.n", draw.frequency(0.02, 0.06))
        return device.name, with_objective(posed(draw, device), objective, 1e-3)
    device = beside_a_mode(draw, "force on the mode", "q.Z*hc(m.a)", draw.frequency(0.03, 0.06))
    device.slices = draw.random.randint(8, 12)
    return device.name, untargeted(draw, device, [objective | {"target": device.target}], 1e-2)


def lossy_transfer(draw: Draw) -> tuple[str, Table]:
    objective: Table = {"plugin": "expectation"}
    if draw.choice(False, True):
        device = kerr(draw)
        objective |= {"initial": "q.ketbra(0, 0)", "observable": "q.ketbra(1, 1)", "goal": 1}
        objective["jumps"] = [{"operator": "q.a", "rate": draw.frequency(2e-4, 1e-3)}]
        return device.name, untargeted(draw, device, [objective], 0.02)
    parts = [QUBIT, {"name": "m", "kind": "oscillator", "levels": draw.levels(), "states": [0]}]
    device = formula(draw, "reset through a cavity", parts, {}, "hc((x - i*y)*dag(m.a)*q.a)/2")
    device.slices = draw.random.randint(8, 12)
    objective |= {"initial": f"q.ketbra(1, 1)*m.thermal({draw.random.uniform(0.05, 0.2):.2f})", "observable": "q.n"}
    objective["jumps"] = [{"operator": "m.a", "rate": draw.frequency(0.7, 1)}]
    return device.name, untargeted(draw, device, [objective], 0.05)


def selective(draw: Draw) -> tuple[str, Table]:
    device = qubit(draw)
    device.model["drift"]["Z"], device.slices = 0, draw.random.randint(16, 24)
    edge = draw.frequency(0.5, 0.7)
    bands: Table = {
        "band": ("1", {"delta": draw.frequency(0.03, 0.08)}),
        "above": ("0", {"range": [edge, 2 * edge]}),
    }
    objectives = [
        {
            "plugin": "robust",
            "name": name,
            "target": {"from": "0", "to": end},
            "errors": [{"parameter": "drift.Z", "samples": draw.random.randint(3, 11)} | span],
        }
        for name, (end, span) in bands.items()
    ]
    return device.name, untargeted(draw, device, objectives, 0.02)


KINDS: dict[str, Callable[[Draw], tuple[str, Table]]] = {
    "few levels": few_levels,
    "circuit": circuit,
    "carrier": carrier,
    "chirp": chirp,
    "rotating coupling": rotating_coupling,
    "tau": low_pass,
    "taps": echoes,
    "few samples": few_samples,
    "few slices": few_slices,
    "noise": few_rows,
    "lossy gate": lossy_gate,
    "warm mode": warm_mode,
    "lossy transfer": lossy_transfer,
    "selective": selective,
}


def problem(seed: int, other_units: bool = False, finer: int = 1) -> tuple[str, Table]:
    """As ordinary.problem(). The kinds come in turn, so any len(KINDS) seeds in a row have them all."""
    choices = random.Random(seed)
    rate, gain = 10 ** choices.uniform(-3, 9), 10 ** choices.uniform(-4, 4)
    kind = list(KINDS)[seed % len(KINDS)]
    name, pipeline = KINDS[kind](Draw(choices, rate, gain, finer) if other_units else Draw(choices, 1, 1, finer))
    keys = [each["plugin"] for each in next(s for s in pipeline["stage"] if s["kind"] == "gecko")["objectives"]]
    return f"{kind}, {name}: {', '.join(keys + ['no target'] * ('target' not in pipeline))}", {
        "seed": seed
    } | pipeline
