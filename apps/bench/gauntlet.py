"""Runs seeded problems as a user would, and counts the ways in which Gecko lets that user down.

As a script, it judges a range of seeds with any build of the program.
"""

import argparse
import json
import math
import subprocess
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import Any

import coarse
import ordinary
from contestants import Contestants
from ordinary import Table
from scorer import Unsettled, false_figures, last_gecko_stage, score
from true_evolution import Pulse

PROBLEMS = 300
ORDINARY = 100  # the seeds under this draw ordinary problems, and the rest coarse ones
VARIANTS = {"as drawn": (False, 1), "in other units": (True, 1), "on 8 times the slices": (False, 8)}
SLOW = 10  # seconds
FALSE_GAIN = 0.01
MOST_MISSED = 0.05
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
    false: list[str] = field(default_factory=list)  # the figures that the scorer refutes or cannot confirm
    message: str = ""

    @property
    def falsely_converged(self) -> bool:
        return self.further > FALSE_GAIN


def problem(seed: int, variant: str = "as drawn") -> tuple[str, Table]:
    return (ordinary.problem if seed < ORDINARY else coarse.problem)(seed, *VARIANTS[variant])


def toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + " }"
    return "[" + ", ".join(map(toml, value)) + "]" if isinstance(value, list) else json.dumps(value)


def write(pipeline: Table, file: Path) -> None:
    file.write_text("".join(f"{key} = {toml(item)}\n" for key, item in pipeline.items()))


def run(program: Path, pipeline: Table, out: Path, *settings: str) -> tuple[Table, float]:
    file = out.with_suffix(".toml")
    write(pipeline, file)
    command = [str(program), "run", str(file), "--out", str(out), "--quiet", "--threads", "1"]
    command += [word for setting in settings for word in ("--set", setting)]
    begun = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True)
    seconds = time.perf_counter() - begun
    if done.returncode not in (0, 1):
        raise RuntimeError(f"exit status {done.returncode} for\n{file.read_text()}{done.stderr}")
    return json.loads((out / "result.json").read_text()), seconds


def total(stage: Table, when: str) -> float:
    return math.fsum(each["weight"] * each[when] for each in stage.get("objectives", []))


def refuted(pipeline: Table, result: Table, out: Path) -> list[str]:
    try:
        return false_figures(pipeline, result, score(pipeline, Pulse.read(out / "pulse.csv")))
    except Unsettled as error:
        return [f"the scorer did not converge: {error}"]


def judge(program: Path, seed: int, variant: str = "as drawn") -> Verdict:
    description, pipeline = problem(seed, variant)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        result, seconds = run(program, pipeline, folder / "first")
        stage = last_gecko_stage(result["stages"]) or result["stages"][-1]
        reached = total(stage, "after")
        vanished = reached <= VANISHED * total(stage, "before")
        verdict = Verdict(
            description, result["status"] != "ok", stage["stop"], seconds, stage["iterations"], reached, vanished
        )
        if verdict.missed:
            verdict.message = result.get("message", "")
            return verdict
        verdict.false = refuted(pipeline, result, folder / "first")
        # A pulse on other slices would change the meaning of the second run's `taps` and `tail`.
        same_slices = result["slices"] == pipeline["pulse"]["slices"]
        if verdict.stop == "converged" and not vanished and same_slices:
            pulse = {key: item for key, item in pipeline["pulse"].items() if key != "duration"}
            again = {
                "pulse": pulse | {"file": str(folder / "first/pulse.csv")},
                "stage": [last_gecko_stage(pipeline["stage"])],
            }
            second = run(program, pipeline | again, folder / "second")[0]
            verdict.further = 1 - total(second["stages"][-1], "after") / reached
    return verdict


def gauntlet(contestants: Contestants, _cap: float) -> Iterator[tuple[str, ...]]:
    """The last column compares each run with the same problem as drawn. The seeds of any failure follow."""
    yield (
        "problems",
        "missed",
        "false figures",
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
        runs = [judge(contestants.build / "bin/gecko", seed, variant) for seed in range(PROBLEMS)]
        drawn = drawn or runs
        counts = [
            sum(each.missed for each in runs),
            sum(bool(each.false) for each in runs),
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
            if each.missed or each.false or each.seconds > SLOW or each.falsely_converged:
                marks = [
                    "yes" * each.missed,
                    "; ".join(each.false),
                    "",
                    "",
                    "yes" * (each.seconds > SLOW),
                    f"{each.further:.1%}" * each.falsely_converged,
                ]
                failures.append(
                    (f"seed {seed} {variant} ({each.description})", *marks, "", f"{each.seconds:.2g} s", "")
                )
    yield from failures


def main() -> int:
    parser = argparse.ArgumentParser(description="Judges the seeds from FIRST up to, but without, END.")
    parser.add_argument("program", type=Path)
    parser.add_argument("first", type=int)
    parser.add_argument("end", type=int)
    parser.add_argument("--variant", choices=list(VARIANTS), default="as drawn")
    parser.add_argument("--keep", type=Path, help="a folder for the pipeline of each miss or false figure")
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.end)
    missed, false = [], []
    for seed in seeds:
        verdict = judge(arguments.program, seed, arguments.variant)
        missed += [seed] * verdict.missed
        false += [seed] * bool(verdict.false)
        outcome = f"missed: {verdict.message}" if verdict.missed else "; ".join(verdict.false) or "ok"
        print(f"{seed} ({verdict.description}), {verdict.seconds:.2g} s: {outcome}", flush=True)
        if arguments.keep and (verdict.missed or verdict.false):
            arguments.keep.mkdir(parents=True, exist_ok=True)
            write(problem(seed, arguments.variant)[1], arguments.keep / f"{seed}.toml")
    print(f"Of {len(seeds)}, {len(missed)} missed {missed} and {len(false)} had a false figure {false}.")
    return int(bool(false) or len(missed) > MOST_MISSED * len(seeds))


if __name__ == "__main__":
    raise SystemExit(main())
