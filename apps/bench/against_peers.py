"""The same problems from the same pulses on Gecko and on its peers, with every result checked here."""

import functools
import math
from collections.abc import Callable, Iterator
from statistics import median
from typing import Any

import numpy as np
from contestants import Contestants
from problems import Array, Problem, smoothness

Row = tuple[str, ...]
SEARCHES = [
    {"search": "GoldenSection", "step": 0.9},
    {"search": "Armijo", "step": 0.9},
    {"search": "Armijo", "step": 3.0},
]


def checked_seconds(problem: Problem, run: dict[str, Any], cap: float) -> float:
    """The time to the tolerance: the cap for a run that was cut off, and infinity for one that gave up."""
    if problem.infidelity(np.array(run["pulse"])) <= problem.tolerance + 1e-12:
        return float(run["seconds"])
    return float(run["seconds"]) if run["seconds"] >= cap else math.inf


def own_seconds(field: Contestants, problem: Problem, seeds: list[int], solver: str) -> float:
    """Fresh attempts after a stall are Gecko's default, and their time counts."""
    runs = [
        field.gecko(problem.name, f"stage=[{{kind='solve', solver='{solver}'}}]", start=problem.start(seed))
        for seed in seeds
    ]
    return median(
        checked_seconds(problem, {"pulse": run.pulse, "seconds": run.stage["seconds"]}, math.inf) for run in runs
    )


def ratio(theirs: float, ours: float, cap: float) -> Row:
    over = "over " if theirs >= cap else ""
    return f"{over}{theirs:.3g} s", f"{ours:.3g} s", f"{over}{theirs / ours:.0f}"


def qutip(field: Contestants, cap: float) -> Iterator[Row]:
    yield "problem", "solver", "starts", "fastest QuTiP", "its time", "Gecko", "ratio"
    for name, count in (
        ("cnot-smooth", 15),
        ("toffoli-smooth", 7),
        ("qft4-smooth", 5),
        ("qft4-tight", 3),
        ("qft5-smooth", 1),
    ):
        problem, seeds = Problem.load(name), list(range(1, count + 1))

        # The small problems try every setting in full. The large ones go on with whichever got furthest in 3 s.
        trial: dict[str, Any] = (
            {"problem": name, "seeds": seeds, "cap": cap}
            if count > 5
            else {"problem": name, "seeds": [1], "cap": 3}
        )
        entries = []
        for debian, threads, memory in (
            (True, 1, 10),
            (True, 1, 40),
            (True, 2, 40),
            (False, 1, 40),
            (False, 2, 40),
        ):
            result = field.peer("peer_qutip.py", {**trial, "memory": memory}, debian=debian, threads=threads)
            seconds = median(checked_seconds(problem, run, trial["cap"]) for run in result["runs"])
            entries.append(
                (
                    min(seconds, 3),
                    problem.infidelity(np.array(result["runs"][0]["pulse"])),
                    debian,
                    threads,
                    memory,
                    result,
                )
            )
        *_, debian, threads, memory, result = min(entries, key=lambda entry: entry[:2])
        if count <= 5:
            result = field.peer(
                "peer_qutip.py",
                {"problem": name, "seeds": seeds, "cap": cap, "memory": memory},
                debian=debian,
                threads=threads,
            )
        theirs = median(checked_seconds(problem, run, cap) for run in result["runs"])
        who = f"{result['version']}, memory {memory}, {threads} BLAS thread{'s' * (threads > 1)}"
        for solver in ("geope", "grape") if count > 5 else ("geope",):
            yield name, solver, str(count), who, *ratio(theirs, own_seconds(field, problem, seeds, solver), cap)


def geope_solving(field: Contestants, cap: float) -> Iterator[Row]:
    yield "problem", "starts", "its best line search", "its compilation", "its time", "Gecko", "ratio"
    for name, count in (("cnot-smooth", 7), ("toffoli-smooth", 5), ("qft4-smooth", 5), ("qft5-smooth", 1)):
        problem, seeds = Problem.load(name), list(range(1, count + 1))
        entries: list[tuple[float, float, dict[str, Any]]] = []
        for settings in SEARCHES if count > 1 else SEARCHES[-1:]:
            limit = min([cap, *(2 * entry[0] for entry in entries)])  # No use waiting for a setting that has lost.
            job = {
                "problem": name,
                "starts": [problem.start(seed).tolist() for seed in seeds],
                "cap": limit,
                "settings": settings,
            }
            result = field.peer("peer_geope.py", job)
            entries.append(
                (
                    median(checked_seconds(problem, run, limit) for run in result["runs"]),
                    result["compiling"],
                    settings,
                )
            )
        theirs, compiling, settings = min(entries, key=lambda entry: entry[0])
        who = f"{settings['search']}, step {settings['step']}"
        yield (
            name,
            str(count),
            who,
            f"{compiling:.2g} s",
            *ratio(theirs, own_seconds(field, problem, seeds, "geope"), cap),
        )


def geope_improving(field: Contestants, cap: float) -> Iterator[Row]:
    yield (
        "problem",
        "its best rate",
        "quality: start, and its end",
        "its compilation",
        "its time",
        "Gecko to the same",
        "ratio",
    )
    for name, quality, factor, steps, rates in (
        ("cnot-smooth", "smooth", 32, 30, (0.003, 0.01, 0.03)),
        ("toffoli-smooth", "smooth", 1, 60, (0.03, 0.1, 0.3)),
        ("cz-robust", "robust", 1, 30, (0.01, 0.03, 0.1)),
    ):
        problem = Problem.load(name)
        measure: Callable[[Array], float] = smoothness
        if quality == "robust":
            measure = functools.partial(problem.worst_infidelity, delta=0.05, samples=11)
        solved = [
            field.gecko(name, "stage=[{kind='solve', solver='geope'}]", start=problem.start(seed)).pulse
            for seed in range(1, 6)
        ]
        starts = [np.repeat(pulse, factor, axis=0) for pulse in solved]

        job = {"problem": name, "cap": cap, "quality": quality, "steps": steps}
        ends = {}
        for rate in rates:  # The first start chooses the rate.
            result = field.peer(
                "peer_geope.py", {**job, "starts": [starts[0].tolist()], "settings": {**SEARCHES[0], "rate": rate}}
            )
            ends[rate] = measure(np.array(result["runs"][0]["pulse"]))
        rate = min(ends, key=ends.__getitem__)
        result = field.peer(
            "peer_geope.py",
            {**job, "starts": [each.tolist() for each in starts], "settings": {**SEARCHES[0], "rate": rate}},
        )

        objective = "plugin='smooth'" if quality == "smooth" else "plugin='robust', delta=0.05"
        aims, ours = [], []
        for start, run in zip(starts, result["runs"], strict=True):
            aims.append(measure(np.array(run["pulse"])))
            tolerance = max(min(problem.tolerance, problem.infidelity(np.array(run["pulse"]))), 1e-13)
            own = field.gecko(
                name,
                f"stage=[{{kind='gecko', aim={aims[-1]}, objectives=[{{{objective}}}]}}]",
                f"target.tolerance={tolerance}",
                start=start,
            )
            reached = (
                measure(own.pulse) <= aims[-1] * (1 + 1e-9) and problem.infidelity(own.pulse) <= tolerance + 1e-13
            )
            ours.append(own.stage["seconds"] if reached else math.inf)
        qualities = f"{quality} {median(map(measure, starts)):.3g}, {median(aims):.3g}"
        theirs = median(run["seconds"] for run in result["runs"])
        yield name, str(rate), qualities, f"{result['compiling']:.2g} s", *ratio(theirs, median(ours), math.inf)
