"""Seeded ordinary problems under random mixes of the keys, each in any units and on any multiple of its slices."""

import random
from dataclasses import dataclass, field
from typing import Any

Table = dict[str, Any]


@dataclass
class Device:
    """A model and a target that it reaches with room to spare, in the given time and within `most`."""

    name: str
    model: Table
    target: Table
    slices: int
    duration: float
    most: float  # the largest amplitude
    drives: list[tuple[str, str]] = field(default_factory=list)
    bounds: dict[str, list[float]] = field(default_factory=dict)  # that the device always has
    errors: list[Table] = field(default_factory=list)
    own_objectives: list[Table] = field(default_factory=list)


def qubit(draw: random.Random, rate: float, gain: float) -> Device:
    controls = [{"name": name, "terms": {name.upper(): 0.5 * gain}} for name in "xy"]
    model = {
        "plugin": "pauli",
        "drift": {"Z": draw.choice([0, draw.uniform(-0.2, 0.2)]) * rate},
        "controls": controls,
    }
    targets: list[Table] = [{"gate": "x"}, {"gate": "h"}, {"gate": "ry", "angle": draw.uniform(0.5, 3)}]
    target = draw.choice([*targets, {"from": "0", "to": "1"}])
    errors = [
        {"parameter": "drift.Z", "delta": 0.05 * rate},
        {"controls": ["x", "y"], "error": "scale", "delta": 0.1},
    ]
    return Device(
        "qubit",
        model,
        target,
        draw.randint(24, 50),
        draw.uniform(11, 15) / rate,
        rate / gain,
        [("x", "y")],
        errors=errors,
    )


def two_qubits(draw: random.Random, rate: float, gain: float) -> Device:
    words = {"x1": "XI", "y1": "YI", "x2": "IX", "y2": "IY"}
    drift = {"ZZ": draw.uniform(0.4, 0.6), "ZI": draw.uniform(-0.2, 0.2), "IZ": draw.uniform(-0.2, 0.2)}
    controls = [{"name": name, "terms": {word: 0.5 * gain}} for name, word in words.items()]
    model = {"plugin": "pauli", "drift": {word: size * rate for word, size in drift.items()}, "controls": controls}
    target = {"gate": draw.choice(["cnot", "cz", "iswap"])}
    errors = [{"controls": ["x1", "y1"], "error": "scale", "delta": 0.03, "samples": 3}]
    drives = [("x1", "y1"), ("x2", "y2")]
    return Device(
        "two qubits",
        model,
        target,
        draw.randint(24, 36),
        draw.uniform(13, 17) / rate,
        2 * rate / gain,
        drives,
        errors=errors,
    )


def transmon(draw: random.Random, rate: float, _gain: float) -> Device:
    levels = draw.randint(3, 8)
    model = {
        "plugin": "transmon",
        "levels": levels,
        "detuning": [draw.choice([0, 0.03]) * rate],
        "anharmonicity": [-draw.uniform(1.2, 2) * rate],
    }
    device = Device(
        f"transmon, {levels} levels",
        model,
        {"gate": draw.choice(["x", "sx", "h"])},
        draw.randint(30, 44),
        draw.uniform(22, 28) / rate,
        0.5 * rate,
        [("x1", "y1")],
    )
    device.errors = [{"parameter": "detuning.1", "delta": 0.01 * rate, "samples": 3}]
    device.own_objectives = [{"plugin": "population", "weight": rate}]
    return device


def rydberg(draw: random.Random, rate: float, _gain: float) -> Device:
    controls = draw.choice(
        [
            ["phase"],
            ["detuning"],
            ["rabi", "phase"],
            ["rabi", "detuning"],
            ["phase", "detuning"],
            ["rabi", "phase", "detuning"],
        ]
    )
    model: Table = {"plugin": "rydberg", "controls": controls} | ({} if "rabi" in controls else {"rabi": rate})
    ranges = {"rabi": [0, rate], "detuning": [-3 * rate, 3 * rate]}
    device = Device(
        f"rydberg, {' '.join(controls)}",
        model,
        {"gate": "cz", "free_phases": "local-z"},
        draw.randint(30, 50),
        draw.uniform(11, 13) / rate,
        rate,
    )
    device.bounds = {name: ranges[name] for name in controls if name in ranges}
    device.own_objectives = [{"plugin": "population", "weight": rate / 3}]
    return device


def hardware(draw: random.Random, device: Device, finer: int) -> Table:
    slices, most = device.slices * finer, device.most
    pulse: Table = {"slices": slices, "duration": device.duration, "bounds": dict(device.bounds)}
    names = [name for drive in device.drives for name in drive]
    rule = draw.choice(["none", "box", "disc", "disc", "envelope"]) if names else "none"
    if rule == "box":
        pulse["bounds"] = {name: [-most, most] for name in names}
    if rule == "disc":
        pulse["drives"] = [{"name": f"d{i}{q}", "i": i, "q": q, "max": most} for i, q in device.drives]
    if rule == "envelope":
        heights = [most * min(1, 0.2 + 5 * min(t, 1 - t)) for t in ((row + 0.5) / slices for row in range(slices))]
        pulse["bounds"] = {name: [[-height, height] for height in heights] for name in names}
    if names and draw.random() < 0.3:
        pulse["ends"] = 0
    if names and draw.random() < 0.15:
        pulse["basis"] = {name: {"sines": 14} for name in names[: draw.choice([1, len(names)])]}
    return pulse


def improvement(draw: random.Random, device: Device, pulse: Table) -> Table:
    """Weights make each term about 1, so that the problem is the same in any units and on any slices."""
    most, time, slices = device.most, device.duration, pulse["slices"]
    bounded = bool(pulse["bounds"] or "drives" in pulse or not device.drives)
    # Angles have no units, so they are weighed apart.
    angles = [name for name in device.model.get("controls", []) if name == "phase"]
    plain = {"controls": list(device.bounds)} if device.bounds else {}
    smooth = (
        [{"plugin": "smooth", "weight": slices / (30 * most**2)} | plain] if device.bounds or not angles else []
    )
    smooth += [{"plugin": "smooth", "name": "turns", "controls": angles, "weight": slices / 30}] if angles else []
    choices = [smooth, smooth, *([each] for each in device.own_objectives if bounded)]
    if bounded:
        choices += [[{"plugin": "duration", "weight": 1 / time}]] * 2
    if device.drives:
        power = {"plugin": "power", "weight": 10 / (most**2 * time)}
        band = {"plugin": "filter", "type": "low-pass", "cutoff": draw.uniform(5, 8) / time, "weight": 10 / most**2}
        peak, slew = {"plugin": "peak", "weight": 1 / most}, {"plugin": "slew", "weight": time / (5 * most)}
        choices += [[power], [band], [peak], [slew], [*smooth, power]]
        robust = {"plugin": "robust", "errors": [draw.choice(device.errors)], "weight": 1000}
        choices += [[*smooth, robust], [power, robust], [robust]]
    objectives = list(draw.choice(choices))
    stage: Table = {
        "kind": "gecko",
        "free_duration": objectives[0]["plugin"] == "duration",
        "spend_tolerance": draw.random() < 0.25,
    }
    limits = {"slew": 30 * most / time, "peak": 0.8 * most, "power": 0.25 * len(device.drives) * most**2 * time}
    limited = draw.choice(sorted(limits))
    if draw.random() < 0.3 and device.drives and all(each["plugin"] != limited for each in objectives):
        objectives.append({"plugin": limited, "weight": 0})
        stage["limits"] = {limited: limits[limited]}
    return stage | {"objectives": objectives}


def problem(seed: int, other_units: bool = False, finer: int = 1) -> tuple[str, Table]:
    """A description and a pipeline. Other units change that of time, and where a model allows, of its controls."""
    draw = random.Random(seed)
    rate, gain = 10 ** draw.uniform(-3, 9), 10 ** draw.uniform(-4, 4)
    make = draw.choice([qubit, qubit, two_qubits, transmon, transmon, rydberg])
    device = make(draw, rate, gain) if other_units else make(draw, 1, 1)
    pulse = hardware(draw, device, finer)
    stage = improvement(draw, device, pulse)
    pipeline = {
        "seed": seed,
        "model": device.model,
        "target": device.target | {"tolerance": draw.choice([1e-4, 1e-7, 1e-7, 1e-9])},
        "pulse": pulse,
        "stage": [{"kind": "solve", "solver": "geope"}, stage],
    }
    if device.drives and draw.random() < 0.15:
        pipeline["line"] = {"filters": [{"tau": device.duration / 50}]}
    keys = [each["plugin"] for each in stage["objectives"] if each["weight"]]
    keys += [
        key
        for key in ("bounds", "drives", "ends", "basis", "limits", "spend_tolerance", "line")
        if (pulse | stage | pipeline).get(key) not in (None, {}) and (pulse | stage | pipeline)[key] is not False
    ]
    return f"{device.name}: {', '.join(keys)}", pipeline
