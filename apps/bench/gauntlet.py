"""Runs ordinary problems as a user would, and counts the ways in which the optimiser lets that user down."""

import json
import math
import subprocess
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

from contestants import Contestants
from ordinary import Table, problem

PROBLEMS = 200
VARIANTS = {"as drawn": (False, 1), "in other units": (True, 1), "on 8 times the slices": (False, 8)}
SLOW = 10  # seconds
FALSE_GAIN = 0.01
VANISHED = 1e-12  # of Q at the start


@dataclass
class Verdict:
    description: str
    missed: bool
    stop: str
    seconds: float
    iterations: int
    total: float  # Q
    vanished: bool
    further: float = 0  # the share of Q that a second stage gains after "converged"

    @property
    def falsely_converged(self) -> bool:
        return self.further > FALSE_GAIN


def toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + " }"
    return "[" + ", ".join(map(toml, value)) + "]" if isinstance(value, list) else json.dumps(value)


def run(program: Path, pipeline: Table, out: Path) -> tuple[Table, float]:
    file = out.with_suffix(".toml")
    file.write_text("".join(f"{key} = {toml(item)}\n" for key, item in pipeline.items()))
    begun = time.perf_counter()
    done = subprocess.run([program, "run", file, "--out", out, "--quiet"], capture_output=True, text=True)
    if done.returncode not in (0, 1):
        raise RuntimeError(f"exit status {done.returncode} for\n{file.read_text()}{done.stderr}")
    return json.loads((out / "result.json").read_text()), time.perf_counter() - begun


def total(stage: Table, when: str) -> float:
    return math.fsum(each["weight"] * each[when] for each in stage.get("objectives", []))


def judge(program: Path, seed: int, variant: str) -> Verdict:
    description, pipeline = problem(seed, *VARIANTS[variant])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        result, seconds = run(program, pipeline, folder / "first")
        stage = result["stages"][-1]
        reached = total(stage, "after")
        vanished = reached <= VANISHED * total(stage, "before")
        verdict = Verdict(
            description, result["status"] != "ok", stage["stop"], seconds, stage["iterations"], reached, vanished
        )
        if verdict.stop == "converged" and not verdict.missed and not vanished:
            pulse = {key: item for key, item in pipeline["pulse"].items() if key != "duration"}
            again = {"pulse": pulse | {"file": str(folder / "first/pulse.csv")}, "stage": pipeline["stage"][-1:]}
            second = run(program, pipeline | again, folder / "second")[0]
            verdict.further = 1 - total(second["stages"][-1], "after") / reached
    return verdict


def gauntlet(field: Contestants, _cap: float) -> Iterator[tuple[str, ...]]:
    """The last column compares each run with the same problem as drawn. The seeds of any failure follow."""
    yield (
        "problems",
        "missed",
        "stalled",
        "at the cap",
        f"over {SLOW} s",
        "falsely converged",
        "median time",
        "longest",
        "Q within 3%",
    )
    failures: list[tuple[str, ...]] = []
    drawn: list[Verdict] = []
    for variant in VARIANTS:
        runs = [judge(field.build / "bin/gecko", seed, variant) for seed in range(PROBLEMS)]
        drawn = drawn or runs
        counts = [
            sum(each.missed for each in runs),
            *(sum(each.stop == stop for each in runs) for stop in ("stalled", "max_iterations")),
            sum(each.seconds > SLOW for each in runs),
            sum(each.falsely_converged for each in runs),
        ]
        alike = sum(
            a.vanished and b.vanished or math.isclose(a.total, b.total, rel_tol=0.03)
            for a, b in zip(runs, drawn, strict=True)
        )
        times = [each.seconds for each in runs]
        yield (
            f"{PROBLEMS} {variant}",
            *map(str, counts),
            f"{median(times):.2g} s",
            f"{max(times):.2g} s",
            str(alike),
        )
        for seed, each in enumerate(runs):
            if each.missed or each.seconds > SLOW or each.falsely_converged:
                marks = [
                    "yes" * each.missed,
                    "",
                    "",
                    "yes" * (each.seconds > SLOW),
                    f"{each.further:.1%}" * each.falsely_converged,
                ]
                failures.append(
                    (f"seed {seed} {variant} ({each.description})", *marks, "", f"{each.seconds:.2g} s", "")
                )
    yield from failures
