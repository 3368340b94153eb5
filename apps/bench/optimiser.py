"""The optimiser on long pulses with many active constraints."""

from collections.abc import Iterator
from statistics import median

from against_peers import Row
from contestants import Contestants, GeckoRun

LONG = {"long-disc": {"slices": 2000, "slew": 0.0}, "long-slew": {"slices": 1000, "slew": 0.5}}
SEEDS = [1, 2, 3, 4, 5]


def seconds(run: GeckoRun) -> float:
    return float(sum(stage["seconds"] for stage in run.result["stages"]))


def ipopt(field: Contestants, _cap: float) -> Iterator[Row]:
    """Each has one thread. Gecko's time includes the solve from its random start."""
    yield "problem", "Ipopt's duration", "its time", "Gecko's duration", "its time", "ratio"
    for name, job in LONG.items():
        theirs = field.peer("peer_ipopt.py", job | {"seeds": SEEDS}, threads=1, environment="ipopt")["runs"]
        ours = [field.gecko(name, f"seed={seed}", threads=1) for seed in SEEDS]
        times = median(run["seconds"] for run in theirs), median(map(seconds, ours))
        values = median(run["value"] for run in theirs), median(run.result["duration"] for run in ours)
        yield (
            name,
            f"{values[0]:.6g}",
            f"{times[0]:.2g} s",
            f"{values[1]:.6g}",
            f"{times[1]:.2g} s",
            f"{times[0] / times[1]:.1f}",
        )


def constrained_scaling(field: Contestants, _cap: float) -> Iterator[Row]:
    """On one thread, with the lengths in turns."""
    counts = 200, 2000, 20_000
    yield "problem", "time of", *(f"{count:,} slices" for count in counts), "growth"
    for name in LONG:
        turns = [
            [field.gecko(name, f"seed={seed}", f"pulse.slices={count}", threads=1).stage for count in counts]
            for seed in SEEDS
        ]
        for what, divided in (("an iteration", True), ("the stage", False)):
            times = [
                median(stage["seconds"] / (stage["iterations"] if divided else 1) for stage in stages)
                for stages in zip(*turns, strict=True)
            ]
            growth = f"{times[1] / times[0]:.1f}, {times[2] / times[1]:.1f}"
            yield name, what, *(f"{each:.3g} s" for each in times), growth
