"""The optimiser on long pulses with many active constraints, and beside the last release."""

from collections.abc import Iterator
from statistics import median

from against_peers import Row
from contestants import Contestants, GeckoRun
from problems import PIPELINES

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


def last_release(field: Contestants, _cap: float) -> Iterator[Row]:
    """Whole processes, in turns, for at least two seconds each. The release's own examples are run."""
    yield "example", "its result", "its time", "result now", "time now", "share of the time"
    old = Contestants(field.build / "last-release/build")
    for path in sorted(PIPELINES.glob("*.toml")):
        if path.stem == "qft7-smooth" or not (old.build.parent / "apps/pipelines" / path.name).exists():
            continue
        turns: list[list[GeckoRun]] = []
        while len(turns) < 21 and sum(turn[0].process_seconds for turn in turns) < 2:
            turns.append([side.gecko(path.stem) for side in (old, field)])
        times = [median(run.process_seconds for run in side) for side in zip(*turns, strict=True)]
        results = [
            run.stage.get("objectives", [{"after": run.result["infidelity"]}])[0]["after"] for run in turns[0]
        ]
        yield (
            path.stem,
            f"{results[0]:.5g}",
            f"{times[0]:.3g} s",
            f"{results[1]:.5g}",
            f"{times[1]:.3g} s",
            f"{times[1] / times[0]:.2f}",
        )
