"""The examples with hardware limits, errors and noise: their times, and beside SciPy's SLSQP."""

import math
from collections.abc import Iterator
from statistics import median

import numpy as np
from against_peers import Row, ratio
from contestants import Contestants, GeckoRun
from peer_slsqp import PROBLEMS

HARDWARE = """transmon-disc pi-budget rydberg-budget rydberg-smooth transmon-sines transmon-line transmon-dressed
two-transfers cnot-chirp cnot-slew landau-zener"""
ERRORS = "beat-bb1 broadband shortest-robust rydberg-robust rydberg-decay transmon-lifetime pink-noise"
FIXED = "resolution=fixed"  # A peer solves the problem as it is written.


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
    """Both converge from the same solved pulses. Gecko is also timed to within 0.01% of SLSQP's result."""
    yield "problem", "SLSQP's result", "its time", "Gecko's result", "its time", "to an equal pulse", "ratio"
    for name, problem in PROBLEMS.items():
        rows = []
        for seed in range(1, 8):
            solved = field.gecko(
                name, f"seed={seed}", "ensemble={}", FIXED, "stage=[{kind='solve', solver='geope'}]"
            )
            theirs = problem.solve(solved.pulse, solved.result["duration"], cap)
            own = field.gecko(name, FIXED, start=solved.pulse)
            end = np.append(own.pulse.ravel(), own.result["duration"])
            valid = problem.infidelity(end) <= 1e-7 and problem.slack(end)[0].min() >= -1e-9
            aim = f"stage.2.aim={min(theirs['value'], own.stage['objectives'][0]['before']) * (1 + 1e-4)}"
            equal = field.gecko(name, aim, FIXED, start=solved.pulse)
            reached = equal.stage["stop"] == "aim" and equal.result["status"] == "ok"
            ours = problem.value(end)[0] if valid else math.inf, own.stage["seconds"]
            rows.append(
                (theirs["value"], theirs["seconds"], *ours, equal.stage["seconds"] if reached else math.inf)
            )
        figures = [median(column) for column in zip(*rows, strict=True)]
        shapes = "{:.5g}", "{:.2g} s", "{:.5g}", "{:.2g} s", "{:.2g} s"
        yield name, *map(str.format, shapes, figures), f"{figures[1] / figures[4]:.1f}"


def noise(field: Contestants, cap: float) -> Iterator[Row]:
    """Gecko is timed to the value that the peer converges on."""
    yield "noise reached", "filter_functions with SLSQP", "Gecko to the same", "ratio"
    solving = "ensemble={}", "stage=[{kind='solve', solver='geope'}]"
    starts = [field.gecko("pink-noise", f"seed={seed}", *solving).pulse for seed in range(1, 4)]
    job = {"starts": [start.tolist() for start in starts], "cap": cap}
    theirs = field.peer("peer_laboratory.py", job, environment="laboratory-peers")["runs"]
    ours = [
        field.gecko("pink-noise", FIXED, f"stage.2.aim={min(run['value'], 1) * (1 + 1e-5)}", start=start).stage
        for start, run in zip(starts, theirs, strict=True)
    ]
    seconds = median(stage["seconds"] if stage["stop"] == "aim" else math.inf for stage in ours)
    yield (
        f"{median(run['value'] for run in theirs):.5g}",
        *ratio(median(run["seconds"] for run in theirs), seconds, cap),
    )


def rydopt(field: Contestants, _cap: float) -> Iterator[Row]:
    """Gecko takes rydopt's start on its own slices, and is timed to within 0.01% of rydopt's result.

    That start is shorter than any gate, and a solve keeps the duration, so it is stretched by 5%.
    """
    yield "problem", "its result", "its compilation", "its time", "Gecko to the same", "ratio"
    for name, slices, decay in (("rydberg-cz", 100, 0), ("rydberg-decay", 200, 1e-4)):
        job = {"slices": slices, "decay": decay, "steps": 200}
        theirs = field.peer("peer_laboratory.py", job, environment="laboratory-peers")
        runs: list[GeckoRun] = []
        for (duration, phases), settings in ((theirs["end"], ["stage.2.max_iterations=0"]), (theirs["start"], [])):
            settings += [f"pulse.duration={duration * (1.05 if runs else 1)}", "stage.2.free_duration=true"]
            settings += [f"stage.2.aim={runs[0].stage['objectives'][0]['after'] * (1 + 1e-4)}"] if runs else []
            columns = [np.ones(slices), phases] if decay else [phases]
            runs.append(field.gecko(name, *settings, start=np.column_stack(columns)))
        goal = runs[0].stage["objectives"][0]
        seconds = (
            sum(stage["seconds"] for stage in runs[1].result["stages"])
            if runs[1].stage["stop"] == "aim"
            else math.inf
        )
        yield (
            name,
            f"{goal['name']} {goal['after']:.5g}",
            f"{theirs['compiling']:.2g} s",
            *ratio(theirs["seconds"], seconds, math.inf),
        )
