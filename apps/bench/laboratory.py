"""The examples with hardware limits, errors and noise: their times, and beside SciPy's SLSQP."""

import math
from collections.abc import Iterator
from statistics import median

import numpy as np
from against_peers import Row
from contestants import Contestants
from peer_slsqp import PROBLEMS

HARDWARE = """transmon-disc pi-budget rydberg-budget rydberg-smooth transmon-sines transmon-line transmon-dressed
two-transfers cnot-chirp cnot-slew landau-zener"""
ERRORS = "beat-bb1 broadband shortest-robust rydberg-robust rydberg-decay transmon-lifetime pink-noise"


def examples(field: Contestants, names: str) -> Iterator[Row]:
    yield "example", "result", "starts", "whole process"
    for name in names.split():
        run = field.gecko(name)
        first = run.stage["objectives"][0]
        starts = run.result.get("ensemble", {}).get("runs", 1)
        yield name, f"{first['name']} {first['after']:.6g}", str(starts), f"{run.process_seconds:.2g} s"


def hardware(field: Contestants, _cap: float) -> Iterator[Row]:
    return examples(field, HARDWARE)


def errors(field: Contestants, _cap: float) -> Iterator[Row]:
    return examples(field, ERRORS)


def slsqp(field: Contestants, cap: float) -> Iterator[Row]:
    """Both start from the same solved pulses, and run until they converge."""
    yield "problem", "SLSQP: median, best, valid", "its time", "Gecko: median, best, valid", "its time", "ratio"
    for name, problem in PROBLEMS.items():
        theirs, ours = [], []
        for seed in range(1, 8):
            solved = field.gecko(name, f"seed={seed}", "ensemble={}", "stage=[{kind='solve', solver='geope'}]")
            theirs.append(problem.solve(solved.pulse, solved.result["duration"], cap))
            own = field.gecko(name, start=solved.pulse)
            end = np.append(own.pulse.ravel(), own.result["duration"])
            valid = problem.infidelity(end) <= 1e-7 and problem.room(end)[0].min() >= -1e-9
            ours.append({"seconds": own.stage["seconds"], "value": problem.value(end)[0] if valid else math.inf})
        cells, times = [], []
        for runs in (theirs, ours):
            values = [run["value"] for run in runs]
            times.append(median(run["seconds"] for run in runs))
            found = f"{median(values):.5g}, {min(values):.5g}, {sum(map(math.isfinite, values))} of {len(values)}"
            cells += [found, f"{times[-1]:.2g} s"]
        yield name, *cells, f"{times[0] / times[1]:.1f}"
