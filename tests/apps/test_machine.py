"""Instruction sets, BLAS libraries, limits on memory, and clusters."""

import json
import os
import re
import resource
import subprocess
from pathlib import Path

import numpy as np
import pytest
from harness import (
    BUILD,
    CNOT,
    GECKO,
    MPIRUN,
    PIPELINES,
    ROOT,
    UNDER_LIMITS,
    gecko,
    needs_mpi,
    needs_time,
    on_debian,
    rows,
    run,
    searching,
    sets,
    stages,
    unsanitized,
    write_pulse,
    write_tables,
)

pytestmark = unsanitized

QFT = ["run", PIPELINES / "qft4-smooth.toml", "--quiet", *sets(["ensemble.starts=4", "stage.2.max_iterations=2"])]
UNITS = {"KiB": 2**10, "MiB": 2**20, "GiB": 2**30}


def library(pattern):
    found = list(Path("/usr/lib").glob(f"*/{pattern}"))
    if not found:
        pytest.skip(f"{pattern} is not installed")
    return found[0]


@pytest.mark.parametrize("blas", ["openblas-serial", "openblas-openmp", "openblas-pthread", "reference"])
@on_debian
def test_every_blas_gives_its_result_on_any_number_of_threads(tmp_path, blas):
    if blas == "reference":
        chosen = {"LD_PRELOAD": f"{library('blas/libblas.so.3')} {library('lapack/liblapack.so.3')}"}
    else:
        chosen = {"LD_LIBRARY_PATH": str(library(blas))}
    for threads in (1, 2, 4):
        environment = {**os.environ, **chosen, "OMP_NUM_THREADS": "2"}
        said = gecko(*QFT, "--out", tmp_path / str(threads), "--threads", threads, env=environment).stderr
        assert ("serial build" in said) == (blas == "openblas-serial" and threads > 1)
        assert (tmp_path / f"{threads}/runs.csv").read_bytes() == (tmp_path / "1/runs.csv").read_bytes()


@pytest.mark.parametrize("limit", [resource.RLIMIT_AS, resource.RLIMIT_DATA])
@pytest.mark.parametrize("kib, status", [(1_000_000, 0), (400_000, 0), pytest.param(120_000, 2, marks=on_debian)])
def test_a_tight_ulimit_runs_with_fewer_threads_or_is_refused(tmp_path, limit, kib, status):
    """A newer OpenBLAS than Debian's gives up by itself under the last limit, while it is loaded."""
    command = [*QFT, "--set", "ensemble.starts=8", "--threads", 8, "--out", tmp_path]
    said = gecko(
        *command, status=status, env=UNDER_LIMITS, preexec_fn=lambda: resource.setrlimit(limit, (1024 * kib,) * 2)
    ).stderr
    assert ("of 8 threads" if status == 0 else "Raise the limit") in said


def gecko_stage(keys, objective="plugin='smooth'"):
    return f"{{kind='gecko', max_iterations=3, {keys} objectives=[{{{objective}}}]}}"


def solve_stage(solver):
    return f"{{kind='solve', solver='{solver}', max_iterations=3}}"


LONG = "{kind='solve', solver='geope'}, {kind='refine', factor=10000}, "
SHORTER, DURATION, MANY = "free_duration=true,", "plugin='duration'", ["pulse.slices=50000"]
PEAKS = {
    "geope": ("qft5-smooth", solve_stage("geope"), []),
    "geope on a long pulse": ("cnot-smooth", solve_stage("geope"), ["pulse.slices=200000"]),
    "grape": ("cnot-smooth", solve_stage("grape"), ["pulse.slices=200000"]),
    "krotov": ("cnot-smooth", solve_stage("krotov"), ["pulse.slices=50000"]),
    "crab": ("cnot-smooth", solve_stage("crab"), ["pulse.slices=200000"]),
    "refine": ("cnot-smooth", "{kind='refine', factor=100000}", []),
    "gaussian": ("cnot-smooth", "{kind='refine', factor=100000}, {kind='gaussian', sigma=2}", []),
    "resample": (
        "cnot-smooth",
        "{kind='solve', solver='geope'}, {kind='resample', dt=7e-5}",
        ["target.tolerance=1e-14"],
    ),
    "a long descent": ("cnot-smooth", LONG + gecko_stage("").replace("=3", "=14"), []),
    "a long paper's descent": (
        "cnot-smooth",
        LONG + gecko_stage("method='projected-gradient', step=30,", "plugin='power'"),
        [],
    ),
    "a disc on every slice": (
        "long-disc",
        "{kind='solve', solver='geope'}, " + gecko_stage(SHORTER, DURATION).replace("=3", "=12"),
        MANY,
    ),
    "a slew on every slice": (
        "long-disc",
        "{kind='solve', solver='geope'}, "
        + gecko_stage("limits={slew=0.5},", "plugin='power'}, {plugin='slew', weight=0").replace("=3", "=12"),
        MANY,
    ),
    "robust on many threads": (
        "cnot-smooth",
        LONG + gecko_stage("", "plugin='robust', delta=0.01, samples=3").replace("ions=3", "ions=2"),
        [],
    ),
    "geope on the series": ("ghz-12", solve_stage("geope").replace("=3", "=1"), []),
    "grape on the series": ("ghz-12", solve_stage("grape"), ["pulse={slices=1200, duration=12}"]),
    "a spent tolerance on the series": (
        "ghz-12",
        gecko_stage("spend_tolerance=true,").replace("=3", "=1"),
        ["target.tolerance=0.5"],
    ),
    "steps after leaps": (
        "qft5-smooth",
        "{kind='solve', solver='geope'}, " + gecko_stage("", "plugin='path'").replace("=3", "=10"),
        [],
    ),
    "an ensemble": ("qft5-smooth", solve_stage("geope"), ["ensemble.starts=4"]),
    **{
        method: ("qft5-smooth", "{kind='solve', solver='geope'}, " + gecko_stage(f"method='{method}',"), [])
        for method in ("quasi-newton", "projected-gradient", "kernel-gradient", "least-squares")
    },
}


@pytest.mark.parametrize("name", PEAKS)
@needs_time
def test_the_estimate_of_memory_is_between_once_and_twice_the_peak(tmp_path, name):
    pipeline, stages, more = PEAKS[name]
    threads = 4 if name in ("robust on many threads", "an ensemble") else 2
    arguments = [PIPELINES / f"{pipeline}.toml", "--threads", threads, *sets([f"stage=[{stages}]", *more])]
    number, unit = re.search(r"about ([\d.]+) (\w+)", gecko("check", *arguments).stdout).groups()
    command = ["/usr/bin/time", "-f", "%M", GECKO, "run", *arguments, "--quiet", "--out", tmp_path]
    command += ["--checkpoint-seconds", 0]  # The peak includes a checkpoint, however fast the machine.
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode <= 1
    peak = 1024 * int(done.stderr.split()[-1])
    print(f"{name}: {number} {unit} estimated, {peak / 2**20:.0f} MiB taken")
    # That stage is one leap. Its estimate allows for double precision to take over, which it need not do here.
    assert 1 <= float(number) * UNITS[unit] / peak <= (2.5 if name == "quasi-newton" else 2)


def with_fault(fault):
    return ["-x", f"LD_PRELOAD={BUILD}/tests/libfaulty-mpi.so", "-x", f"MPI_FAULT={fault}"]


@needs_mpi
def test_ranks_on_one_node_share_its_memory():
    def available(*command):
        number, unit = re.search(
            r"of ([\d.]+) (\w+) avail", gecko(*command[1:], program=command[0]).stdout
        ).groups()
        return float(number) * UNITS[unit]

    assert available(*MPIRUN, "check", CNOT) < 0.4 * available(GECKO, "check", CNOT)


@needs_mpi
def test_mpi_without_threads_gives_the_same_runs(tmp_path):
    run(CNOT, tmp_path / "one", "ensemble.starts=5")
    command = ["run", CNOT, "--out", tmp_path / "many", "--threads", 2, "--set", "ensemble.starts=5"]
    assert "allows no threads" in gecko(*with_fault("single"), *MPIRUN[1:], *command, program="mpirun").stderr
    assert rows(tmp_path / "many/runs.csv") == rows(tmp_path / "one/runs.csv")


@needs_mpi
@pytest.mark.parametrize("rank", [0, 2])
def test_a_rank_that_fails_ends_the_job(tmp_path, rank):
    slow = [searching(BUILD / "tests/faulty"), "stage.3.objectives=[{plugin='faulty-quality', delay=0.01}]"]
    command = ["run", CNOT, "--out", tmp_path, *sets([*slow, "ensemble.starts=1000"])]
    said = gecko(*with_fault(rank), *MPIRUN[1:], *command, program="mpirun", status=3).stderr
    assert f"rank {rank} failed" in said


@pytest.mark.parametrize("status, requeued", [(130, True), (0, False), (3, False)])
def test_the_slurm_script_requeues_an_interrupted_job_alone(tmp_path, status, requeued):
    (script,) = re.findall(
        r"```sh\n(#!/bin/bash\n#SBATCH.*?)```", (ROOT / "docs/results.md").read_text(), re.DOTALL
    )
    stand_ins = f'srun() {{ return {status}; }}\nscontrol() {{ echo "$@"; }}\nSLURM_JOB_ID=7\n'
    assert gecko("-c", stand_ins + script, program="bash", status=status).stdout == "requeue 7\n" * requeued


@pytest.mark.parametrize(
    ("instructions", "flag", "shown"), [("avx2", "avx2", "AVX2"), ("avx512", "avx512dq", "AVX3")]
)
@pytest.mark.parametrize("levels", [2, 5, 40])
def test_each_instruction_set_gives_the_baselines_figures(tmp_path, instructions, flag, shown, levels):
    if flag not in Path("/proc/cpuinfo").read_text().split():
        pytest.skip(f"the processor lacks {flag}")
    parts = [{"name": "q", "kind": "oscillator", "levels": levels}]
    model = {"plugin": "hamiltonian", "parts": parts, "controls": ["x", "y"], "H": "q.n^2/40 + hc((x - i*y)*q.a)/2"}
    jumps = [{"operator": "q.a", "rate": 0.02}, {"operator": "q.n", "rate": 0.01}]
    objectives = [
        {"plugin": "process", "jumps": jumps},
        {"plugin": "decoherence", "jumps": jumps},
        {"plugin": "noise", "sources": [{"operator": "q.n", "spectrum": [[0, 0.01], [0.2, 0.01]]}]},
        {"plugin": "robust", "statistic": "mean", "delta": 0.1, "samples": 5},
        {"plugin": "filter", "type": "low-pass", "cutoff": 0.3},
    ]
    start = {"file": str(write_pulse(tmp_path / "p.csv", 0.4, np.random.default_rng(1).uniform(-1, 1, (19, 2))))}
    stage = stages(*objectives, max_iterations=1)[1:]
    pipeline = write_tables(
        tmp_path, resolution="fixed", model=model, target={"gate": "x", "tolerance": 1}, pulse=start, stage=stage
    )

    def under(name):
        environment = os.environ | {"GECKO_INSTRUCTIONS": name}
        gecko("run", pipeline, "--out", tmp_path / name, env=environment)
        scores = json.loads(gecko("eval", pipeline, start["file"], "--json", env=environment).stdout)
        return (tmp_path / name / "result.json").read_text(), scores["objectives"] | {"": scores["infidelity"]}

    (plain, expected), (result, found) = under("baseline"), under(instructions)
    assert f'"{shown}"' in result and f'"{shown}"' not in plain
    assert found == pytest.approx(expected, rel=1e-10)
    moved = [
        np.loadtxt(tmp_path / name / "pulse.csv", delimiter=",", skiprows=1) for name in ("baseline", instructions)
    ]
    assert abs(moved[0] - moved[1]).max() < 1e-5


def test_an_unknown_instruction_set_is_refused():
    refusal = gecko("check", CNOT, status=2, env=os.environ | {"GECKO_INSTRUCTIONS": "avx"}).stderr
    assert "GECKO_INSTRUCTIONS" in refusal and "baseline, avx2 or avx512" in refusal
