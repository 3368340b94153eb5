"""Every objective on every kind of model, beside the gradient of that problem's own gate. The numbers are drawn."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from against_peers import Row
from contestants import Contestants

IN_PYTHON = """
import sys, time, statistics, numpy, gecko
pipeline, pulse = gecko.Pipeline(sys.argv[1]), numpy.load(sys.argv[2])
for name in sys.argv[4:]:
    times = []
    while len(times) < 3 or sum(times) < 0.05:
        pulse[0, 0] += 1e-9
        begun = time.perf_counter()
        pipeline.gradient(pulse, float(sys.argv[3]), name)
        times.append(time.perf_counter() - begun)
    print(statistics.median(times))
"""
DT = 0.25
# A gate of so many states has too many density matrices to time.
MOST_MATRIX_ENTRIES = 2e4


@dataclass
class Device:
    """`operator` names one of the model's. A jump or a noise takes it."""

    name: str
    model: str
    target: str
    levels: int
    kets: int
    controls: tuple[str, ...] = ("x", "y")
    operator: str = '"x"'
    more: str = ""


def devices(random: np.random.Generator) -> Iterator[Device]:
    def some() -> str:
        return f"{random.uniform(0.2, 1):.3f}"

    def formula(parts: dict[str, str], drift: str, driven: str) -> str:
        listed = ", ".join(f'{{ name = "{name}", {kind} }}' for name, kind in parts.items())
        return f'plugin = "hamiltonian"\nparts = [{listed}]\ncontrols = ["x", "y"]\nH = "{drift} + {driven}"'

    def oscillator(levels: int, more: str = "") -> str:
        return f'kind = "oscillator", levels = {levels}{more}'

    for count in (1, 2, 4, 8):
        words = ["I" * site + "ZZ" + "I" * (count - site - 2) for site in range(count - 1)] + [
            "Z".ljust(count, "I")
        ]
        drift = ", ".join(f"{word} = {some()}" for word in words)
        sums = [
            ", ".join(f"{'I' * q}{axis}{'I' * (count - q - 1)} = {some()}" for q in range(count)) for axis in "XY"
        ]
        model = f'plugin = "pauli"\ndrift = {{ {drift} }}\ncontrols = [{{ name = "x", terms = {{ {sums[0]} }} }}, '
        model += f'{{ name = "y", terms = {{ {sums[1]} }} }}]'
        target = 'gate = "qft"' if count < 8 else f'from = "{"0" * count}"\nto = "{"1" * count}"'
        yield Device(f"{count} spins", model, target, 2**count, 2**count if count < 8 else 1)
    for levels in (3, 24):
        drawn = random.normal(size=(3, levels, levels)) / levels**0.5
        drift, x, y = (str((each + each.T).round(4).tolist()) for each in drawn)
        model = f'plugin = "matrices"\ndrift = {drift}\nsubspace = [0, 1]\n'
        model += f'controls = [{{ name = "x", matrix = {x} }}, {{ name = "y", matrix = {y} }}]'
        yield Device(f"dense matrices of {levels}", model, 'gate = "x"', levels, 2)
    drive, kerr = "hc((x - i*y)*q.a)/2", f"-{some()}*q.n*(q.n - 1)"
    transmon = formula({"q": oscillator(4)}, kerr, drive)
    line = "[line]\noversample = 3\nfilters = [{ taps = [0.5, 0.3, 0.2] }]"
    yield Device("a transmon behind a line", transmon, 'gate = "x"', 4, 2, operator='"q.n"', more=line)
    circuit = {"q": 'kind = "circuit", levels = 6, EC = 1.1, EJ = 4.9, EL = 0.7, flux = 0.5'}
    timed = formula(circuit, "q.H", f"(x*cos({some()}*t) + y*sin(0.4*t))*q.phase")
    yield Device("a circuit under a carrier", timed, 'gate = "x"', 6, 2, operator='"q.phase"')
    parts = {"p": oscillator(3), "c": oscillator(3, ", states = [0]"), "q": oscillator(3)}
    exchange = f"{kerr} + {some()}*p.n + hc(dag(c.a)*(p.a + q.a))/9"
    coupler = formula(parts, exchange, "3*cos(x)*c.n + y*q.n")
    yield Device("a tunable coupler", coupler, 'gate = "cz"', 27, 4, operator='"q.n"')
    parts = {"q": oscillator(3), "c": oscillator(30, ", states = [0]")}
    cavity = formula(parts, f"{kerr} + {some()}*q.n*c.n/9", "x*hc(q.a) + y*hc(c.a)")
    yield Device("a cavity", cavity, 'gate = "x"', 90, 2, operator='"q.n"')
    yield Device(
        "two atoms",
        'plugin = "rydberg"\natoms = 2\nblockade = 9\ncontrols = ["rabi", "phase"]',
        'gate = "cz"',
        9,
        4,
        ("rabi", "phase"),
        "0",
    )


def objectives_of(device: Device, controls: list[str]) -> dict[str, str]:
    operator = str(np.diag(np.arange(device.levels) % 3).tolist()) if device.operator == "0" else device.operator
    jumps = f"jumps = [{{ operator = {operator}, rate = 1e-3 }}]"
    start = '"' + "0" * max(1, int(np.log2(device.levels if "spins" in device.name else device.kets))) + '"'
    observed = f'plugin = "expectation", initial = {start}, observable = {operator}, goal = 0.3'
    errors = f'errors = [{{ controls = ["{controls[0]}"], delta = 0.05, samples = 9 }}]'
    found = {name: f'plugin = "{name}"' for name in ("smooth", "power", "peak", "slew", "duration", "path")}
    found |= {
        "filter": 'plugin = "filter", type = "low-pass", cutoff = 0.5, edge = 0.2',
        "population": 'plugin = "population", states = [1]',
        "decoherence": f'plugin = "decoherence", {jumps}',
        "noise-12-rows": f'plugin = "noise", sources = [{{ operator = {operator}, spectrum = '
        f"{[[row / 100, 1e-4] for row in range(12)]} }}]",
        "expectation": observed,
        "robust-mean-of-9": f'plugin = "robust", statistic = "mean", {errors}',
        "robust-worst-of-9": f'plugin = "robust", {errors}',
    }
    if device.levels**2 <= MOST_MATRIX_ENTRIES:
        found["expectation-with-jumps"] = f"{observed}, {jumps}"
    if (device.levels * device.kets) ** 2 <= MOST_MATRIX_ENTRIES:
        found["process"] = f'plugin = "process", {jumps}'
    return found


def write_pipeline(file: Path, device: Device, slices: int, objectives: dict[str, str]) -> str:
    listed = ", ".join(f'{{ name = "{name}", {keys} }}' for name, keys in objectives.items())
    text = f'resolution = "fixed"\n[model]\n{device.model}\n[target]\n{device.target}\ntolerance = 1\n'
    text += f"[pulse]\nslices = {slices}\nduration = {slices * DT}\n{device.more}\n"
    file.write_text(text + f'[[stage]]\nkind = "gecko"\nobjectives = [{listed}]\n' * bool(objectives))
    return str(file)


def instruction_sets() -> list[str]:
    flags = Path("/proc/cpuinfo").read_text().split()
    return [name for name, flag in (("avx2", "avx2"), ("avx512", "avx512dq")) if flag in flags] or ["baseline"]


def time_device(field: Contestants, device: Device, slices: int, instructions: str) -> Iterator[tuple[float, Row]]:
    def output(command: list[str], given: str = "") -> list[float]:
        environment = os.environ | {"GECKO_INSTRUCTIONS": instructions, "PYTHONPATH": str(field.build / "python")}
        done = subprocess.run(command, input=given, capture_output=True, text=True, env=environment)
        if done.returncode > 1 or "Traceback" in done.stderr:
            raise RuntimeError(f"{device.name}: {done.stderr}")
        return [] if "eval" in command else [float(word) for word in done.stdout.split()]

    controls = list(device.controls)
    objectives = objectives_of(device, controls)
    pulse = np.random.default_rng(slices).uniform(0, 0.5, (slices, len(controls)))
    with tempfile.TemporaryDirectory() as folder:
        np.save(saved := f"{folder}/pulse.npy", pulse)
        file = write_pipeline(Path(folder) / "all.toml", device, slices, objectives)
        numbers = " ".join(map(str, [slices, DT, *pulse.T.ravel()]))
        gate, *library = output([str(field.build / "bin/gecko-bench-library"), file, "", *objectives], numbers)
        python = output([sys.executable, "-c", IN_PYTHON, file, saved, str(DT), *objectives])
        for (name, keys), own, called in zip(objectives.items(), library, python, strict=True):
            file = write_pipeline(Path(folder) / "one.toml", device, slices, {name: keys})
            begun = time.perf_counter()
            output([str(field.build / "bin/gecko"), "eval", file, saved])
            times = (f"{1e3 * each:.3g} ms" for each in (gate, own, called, time.perf_counter() - begun))
            yield own / gate, (name, device.name, str(slices), instructions, f"{own / gate:.3g}", *times)


def every_objective(field: Contestants, _cap: float) -> Iterator[Row]:
    """The worst ratios come first. The command's time is a whole `gecko eval`, with its checks and its budget."""
    yield (
        "objective",
        "model",
        "slices",
        "with",
        "ratio",
        "the gate's gradient",
        "its own in C++",
        "Python",
        "command",
    )
    rows = [
        row
        for instructions in instruction_sets()
        for device in devices(np.random.default_rng(37))
        for slices in (20, 400)
        for row in time_device(field, device, slices, instructions)
    ]
    yield from (row for _, row in sorted(rows, reverse=True))
