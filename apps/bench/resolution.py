"""What true figures cost in time, on the gauntlet's problems."""

import math
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import gauntlet
from coarse import spread_out
from contestants import Contestants
from ordinary import Table

REPEATS = 3
WORST = 4


@dataclass
class Timing:
    seed: int
    raised: bool
    default: float  # seconds
    reference: float

    @property
    def ratio(self) -> float:
        return self.default / self.reference


def beginning_at(pipeline: Table, raised: Table) -> list[str]:
    """The settings that start the same device at the resolution at which a run ended."""
    # A written `tail` is part of the gate, and the ringing is not.
    values = {key: value for key, value in raised.items() if key != "line.tail"}
    line = pipeline.get("line", {})
    for number, each in enumerate(line.get("filters", []), 1):
        # Written `taps` count split slices, so they must be spread out to keep their delays.
        if "taps" in each and "line.oversample" in values:
            written = line.get("oversample", 1)
            factor = math.ceil(values["line.oversample"] / written)
            values["line.oversample"] = factor * written
            values[f"line.filters.{number}.taps"] = spread_out(each["taps"], factor)
    return [f"{key}={gauntlet.toml(value)}" for key, value in values.items()]


def timing(program: Path, seed: int) -> Timing | None:
    """None if the default run misses, since the time that it takes to give up is another matter."""
    pipeline = gauntlet.problem(seed)[1]

    def run(written: Table, *settings: str) -> tuple[Table, float]:
        with tempfile.TemporaryDirectory() as folder:
            return gauntlet.run(program, written, Path(folder) / "out", *settings)

    result = run(pipeline)[0]
    if result["status"] != "ok":
        return None
    raised = result.get("resolution", {})
    reference = pipeline if raised else pipeline | {"resolution": "fixed"}
    settings = beginning_at(pipeline, raised)
    # In turns, so that a change in the machine's load slows both.
    times = [(run(pipeline)[1], run(reference, *settings)[1]) for _ in range(REPEATS)]
    default, other = map(min, zip(*times, strict=True))
    return Timing(seed, bool(raised), default, other)


def resolution(field: Contestants, _cap: float) -> Iterator[tuple[str, ...]]:
    """Each ratio is of whole processes, best of three: the default run's time over that of the reference."""
    yield "raised", "reference", "problems", "target", "median ratio", "of the total times", "worst (seed)"
    timings = [each for seed in range(gauntlet.PROBLEMS) if (each := timing(field.build / "bin/gecko", seed))]
    for raised, reference, target in (
        (False, 'resolution = "fixed"', "1.3"),
        (True, "begun at the final values", "2"),
    ):
        group = sorted((each for each in timings if each.raised == raised), key=lambda each: -each.ratio)
        if group:
            yield (
                "something" if raised else "nothing",
                reference,
                str(len(group)),
                target,
                f"{median(each.ratio for each in group):.2f}",
                f"{sum(each.default for each in group) / sum(each.reference for each in group):.2f}",
                ", ".join(f"{each.ratio:.2f} ({each.seed})" for each in group[:WORST]),
            )
