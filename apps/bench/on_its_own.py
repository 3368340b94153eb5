"""Benchmarks of Gecko against itself and against LAPACK."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np
from against_peers import Row
from contestants import Contestants
from problems import PIPELINES


def jacobian(field: Contestants, _cap: float) -> Iterator[Row]:
    timed = field.blocks("jacobian")
    yield "qubits", f"tuned ({timed['instruction_set']})", "plain", "ratio"
    for row in timed["rows"]:
        yield (
            str(row["qubits"]),
            f"{1e3 * row['tuned']:.3g} ms",
            f"{1e3 * row['plain']:.3g} ms",
            f"{row['plain'] / row['tuned']:.1f}",
        )


def scaling(field: Contestants, _cap: float) -> Iterator[Row]:
    yield "slices", "time an iteration", "peak memory"
    figures, lengths = [], (10_000, 100_000)
    turns = [
        [field.gecko("cnot-smooth", f"seed={seed}", f"stage.2.factor={slices // 10}") for slices in lengths]
        for seed in range(1, 10)
    ]
    for slices, runs in zip(lengths, zip(*turns, strict=True), strict=True):
        figures.append(
            (
                median(run.stage["seconds"] / run.stage["iterations"] for run in runs),
                max(run.peak_bytes for run in runs),
            )
        )
        yield f"{slices:,}", f"{1e3 * figures[-1][0]:.3g} ms", f"{figures[-1][1] / 2**20:.0f} MiB"
    yield "growth", *(f"{large / small:.1f}" for small, large in zip(*figures, strict=True))


def tables(field: Contestants, _cap: float) -> Iterator[Row]:
    """`gecko check` reads a pulse of three columns with every digit."""
    yield "rows", "saved with", "whole process", "peak memory", "numpy.loadtxt"
    for rows in (100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as folder:
            numbers = np.c_[np.arange(rows) / rows, np.random.default_rng(rows).normal(size=(rows, 2))]
            np.savetxt(file := Path(folder) / "pulse.csv", numbers, "%.17g", ",", header="t,hx,hz", comments="")
            begun = time.perf_counter()
            np.loadtxt(file, delimiter=",", skiprows=1)
            peer = f"{time.perf_counter() - begun:.3g} s"
            for way in ("commas", "decimal commas"):
                command = [
                    "/usr/bin/time",
                    "--format=%e %M",
                    str(field.build / "bin/gecko"),
                    "check",
                    str(PIPELINES / "cnot-smooth.toml"),
                ]
                command += ["--set", f"pulse={{file='{file}'}}", "--set", "stage=[]", "--set", "target.tolerance=1"]
                runs = [
                    subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()[-2:]
                    for _ in range(3)
                ]
                seconds, peak = np.median(np.array(runs, float), axis=0)
                yield f"{rows:,}", way, f"{seconds:.3g} s", f"{peak / 1024:.0f} MiB", peer
                file.write_bytes(file.read_bytes().replace(b",", b";").replace(b".", b","))
                peer = ""


def ensemble(field: Contestants, _cap: float) -> Iterator[Row]:
    yield "ensemble", "1 thread", "2 threads", "ratio"
    for name, starts in (("cnot-smooth", 200), ("toffoli-smooth", 40)):
        times: dict[int, list[float]] = {1: [], 2: []}
        for threads in [1, 2] * 5:
            times[threads].append(field.gecko(name, f"ensemble.starts={starts}", threads=threads).process_seconds)
        one, two = median(times[1]), median(times[2])
        yield f"{name}, {starts} starts", f"{one:.3g} s", f"{two:.3g} s", f"{one / two:.2f}"


def six_qubits(field: Contestants, _cap: float) -> Iterator[Row]:
    yield "solve", "one GECKO iteration", "dsyrk and Cholesky", "ratio", "peak memory"
    run = field.gecko("qft6-smooth")
    solve, each = run.result["stages"][0], run.stage["seconds"] / run.stage["iterations"]
    lapack = field.blocks("lapack", "4096", "6000")["seconds"]
    yield (
        f"{solve['iterations']} iterations, {solve['seconds']:.3g} s",
        f"{each:.3g} s",
        f"{lapack:.3g} s",
        f"{each / lapack:.2f}",
        f"{run.peak_bytes / 2**30:.2f} GiB",
    )


def methods(field: Contestants, _cap: float) -> Iterator[Row]:
    """Each method from the same five solutions, until `smooth` is a tenth, and a fiftieth, of its start."""
    yield "method", "step", "to 1/10: iterations", "time", "to 1/50: iterations", "time"
    starts = {
        seed: field.gecko("cnot-smooth", f"seed={seed}", "stage.3.max_iterations=0").stage["objectives"][0][
            "before"
        ]
        for seed in range(1, 6)
    }
    for method, step, inner in (
        ("quasi-newton", 0.1, 1),
        ("projected-gradient", 0.1, 1),
        ("projected-gradient", 0.01, 1),
        ("kernel-gradient", 0.1, 1),
        ("kernel-gradient", 0.1, 20),
        ("least-squares", 0.1, 1),
        ("least-squares", 1.0, 1),
    ):
        cells = []
        for fraction in (0.1, 0.02):
            settings = [
                f"stage.3.{key}"
                for key in (
                    f"method={method}",
                    f"step={step}",
                    f"descent_steps={inner}",
                    "max_iterations=5000",
                    "restore.solver=geope",
                )
            ]
            stages = [
                field.gecko("cnot-smooth", f"seed={seed}", f"stage.3.aim={fraction * before}", *settings).stage
                for seed, before in starts.items()
            ]
            iterations, seconds = (
                median(stage[key] if stage["stop"] == "aim" else float("inf") for stage in stages)
                for key in ("iterations", "seconds")
            )
            cells += (
                [f"{iterations:.0f}", f"{1e3 * seconds:.3g} ms"] if seconds < float("inf") else ["not reached", ""]
            )
        yield (
            method + f", {inner} descent steps" * (inner > 1),
            "" if method == "quasi-newton" else str(step),
            *cells,
        )


def python(field: Contestants, _cap: float) -> Iterator[Row]:
    """A whole call against the library's own time for the same file, and the import after NumPy's."""
    yield "measure", "Python", "the library alone", "added"
    code = f"""
import time, statistics, numpy
begun = time.perf_counter()
import gecko
imported, whole, alone, path = time.perf_counter() - begun, [], [], {str(PIPELINES / "cz-smooth.toml")!r}
text = open(path, "rb").read()
for _ in range(300):
    begun = time.perf_counter()
    gecko.run(path, settings=["ensemble={{}}"], progress=False)
    between = time.perf_counter()
    with gecko._work.process.calling(None):
        pipeline = gecko._core.Pipeline.assemble(text, ".", path, {{}}, [], ["ensemble={{}}"], False)
        pipeline.run("", gecko._core.EarlierResult.refuse, gecko._core.Watch(), None, None)
    whole.append(between - begun)
    alone.append(time.perf_counter() - between)
print(1e3 * imported, 1e3 * statistics.median(whole), 1e3 * statistics.median(alone))"""
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=field.build / "python")
    imported, whole, alone = map(float, printed.split())
    yield "cz-smooth, one start", f"{whole:.2f} ms", f"{alone:.2f} ms", f"{whole - alone:.2f} ms"
    yield "import gecko", f"{imported:.0f} ms", "", f"{imported:.0f} ms"
