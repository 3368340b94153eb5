"""Open systems: the examples, and `process` beside dynamiqs and QuTiP's GRAPE."""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np
from against_peers import Row, ratio
from contestants import Contestants
from problems import PIPELINES, Array

EXAMPLES = "reset-defect reset-resonator rope selective ion-gate lossy-iswap"

CAVITY = """
[model]
plugin = "hamiltonian"
parts = [{ name = "q", kind = "oscillator", levels = 3 }, { name = "c", kind = "oscillator", levels = 20 }]
controls = ["x", "y"]
H = "-0.6*q.n*(q.n - 1) - 0.01*q.n*c.n + hc((x - i*y)*(q.a + c.a))/2"
[pulse]
slices = 200
duration = 200
[[stage]]
kind = "gecko"
[[stage.objectives]]
plugin = "expectation"
initial = "00"
observable = "c.n"
goal = 4
jumps = [
  { operator = "q.a", rate = 1e-3 }, { operator = "q.n", rate = 1e-3 },
  { operator = "c.a", rate = 1e-3 }, { operator = "dag(c.a)", rate = 1e-4 },
]
"""

HADAMARD = """
[model]
plugin = "pauli"
drift = { X = 0.05 }
controls = [{ name = "z", terms = { Z = 1 } }, { name = "x", terms = { X = 1 } }]
[pulse]
slices = 10
duration = 2
[[stage]]
kind = "gecko"
[[stage.objectives]]
plugin = "process"
target = { gate = "h" }
jumps = [{ operator = [[0, 0], [1, 0]], rate = 0.1 }]
"""


def examples(field: Contestants, _cap: float) -> Iterator[Row]:
    yield "example", "result", "starts", "whole process", "for each start", "memory"
    for name in EXAMPLES.split():
        run = field.gecko(name)
        first, starts = run.stage["objectives"][0], run.result.get("ensemble", {}).get("runs", 1)
        times = f"{run.process_seconds:.3g} s", f"{run.process_seconds / starts:.2g} s"
        yield (
            name,
            f"{first['name']} {first['after']:.6g}",
            str(starts),
            *times,
            f"{run.peak_bytes / 2**20:.0f} MiB",
        )


def starting_at(folder: str, text: str, pulse: Array) -> str:
    np.save(f"{folder}/start.npy", pulse)
    Path(f"{folder}/mine.toml").write_text(text.replace("[pulse]", '[pulse]\nfile = "start.npy"'))
    return f"{folder}/mine.toml"


def lindblad_gradient(field: Contestants, _cap: float) -> Iterator[Row]:
    yield "problem", "peer", "its largest difference", "its time", "Gecko", "ratio"
    pulse = np.random.default_rng(0).uniform(-0.1, 0.1, (400, 2))
    with tempfile.TemporaryDirectory() as folder:
        own = field.blocks("objective", starting_at(folder, (PIPELINES / "lossy-iswap.toml").read_text(), pulse))
        large = field.blocks("objective", starting_at(folder, CAVITY, pulse[:200]))
    job = {"pulse": pulse.tolist(), "precision": 1e-8}
    theirs = field.peer("peer_open.py", job, environment="dynamics-peers")
    ours = np.array(own["gradient"][:-1])
    difference = abs(np.ravel(theirs["gradient"], "F") - ours).max() / abs(ours).max()
    yield "lossy-iswap", "dynamiqs", f"{difference:.0e}", *ratio(theirs["seconds"], own["seconds"], math.inf)
    yield "60 levels, four jumps, 200 slices", "", "", "", f"{large['seconds']:.3g} s", ""


def lindblad_hadamard(field: Contestants, cap: float) -> Iterator[Row]:
    """QuTiP's own example and settings. Gecko is timed to the `process` of the pulse that QuTiP ends with."""
    yield "QuTiP", "its `process`", "its time", "Gecko to the same", "ratio", "Gecko's own end"
    starts = np.random.default_rng(0).uniform(-1, 1, (9, 10, 2))
    for debian in (True, False):
        theirs = field.peer("peer_open.py", {"starts": starts.tolist(), "cap": cap}, debian=debian)
        rows = []
        with tempfile.TemporaryDirectory() as folder:
            for start, run in zip(starts, theirs["runs"], strict=True):
                reached = field.blocks("objective", starting_at(folder, HADAMARD, np.array(run["pulse"])))["value"]
                file = starting_at(folder, HADAMARD, start)
                equal, whole = (
                    field.gecko(file, f"stage.1.aim={reached * (1 + 1e-4)}").stage,
                    field.gecko(file).stage,
                )
                seconds = equal["seconds"] if equal["stop"] == "aim" else math.inf
                rows.append((reached, run["seconds"], seconds, whole["objectives"][0]["after"]))
        value, slow, fast, end = (median(column) for column in zip(*rows, strict=True))
        yield theirs["version"], f"{value:.5g}", *ratio(slow, fast, cap), f"{end:.5g}"
