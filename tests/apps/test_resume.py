"""Interruption, resuming and MPI."""

import json
import os
import signal
import subprocess
import time

import pytest
from harness import BUILD, CNOT, GECKO, MPI, MPIRUN, cnot_infidelity, gecko, needs_mpi, run, sets


def slowed(delay):
    """A weightless objective that sleeps, so that there is time to send a signal."""
    objectives = f"[{{plugin='smooth'}}, {{plugin='faulty-quality', weight=0, delay={delay}}}]"
    return [
        f"plugin_path=['{BUILD}/tests/faulty']",
        f"stage.3.objectives={objectives}",
        "stage.3.max_iterations=15",
    ]


def size_of(checkpoint):
    """A checkpoint is away for an instant whenever the next one takes its place."""
    try:
        return checkpoint.stat().st_size
    except FileNotFoundError:
        return 0


def stop_when(ready, command, number):
    """Starts a command in its own process group, signals it once `ready()`, and returns its status."""
    process = subprocess.Popen(list(map(str, command)), start_new_session=True)
    while not ready():
        assert process.poll() is None, "it ended before it could be stopped"
        time.sleep(0.005)
    if number == signal.SIGKILL and MPI in command:  # Its ranks have groups of their own, but share the session.
        subprocess.run(["pkill", "-KILL", "-s", str(process.pid)], check=True)
    elif number == signal.SIGKILL:
        os.killpg(process.pid, number)
    else:
        os.kill(process.pid, number)
    return process.wait(timeout=300)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_resumes_to_the_same_pulse(tmp_path, number):
    run(CNOT, tmp_path / "whole", *slowed(0))
    out = tmp_path / "out"
    checkpoint = out / "checkpoint/0001.bin"
    command = ["run", CNOT, "--out", out, *sets(slowed(0.1))]
    status = stop_when(
        lambda: size_of(checkpoint) > 70_000,
        [GECKO, *command, "--checkpoint-seconds", 0],
        number,
    )
    if number != signal.SIGKILL:
        result = json.loads((out / "result.json").read_text())
        assert (status, result["status"], result["stages"][2]["stop"]) == (130, "interrupted", "interrupted")
        assert cnot_infidelity(out / "pulse.csv") < 1e-7
    assert "has changed" in gecko(*command, "--resume", "--set", "seed=2", status=2).stderr
    assert "stage 1/3" not in gecko(*command, "--resume").stderr
    for name in ("pulse.csv", "history.csv"):
        assert (out / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()


def test_finished_starts_are_skipped_and_a_torn_checkpoint_is_done_again(tmp_path):
    run(CNOT, tmp_path, "ensemble.starts=3")
    table, untouched = (tmp_path / "runs.csv").read_bytes(), (tmp_path / "checkpoint/0001.bin").stat().st_mtime_ns
    (tmp_path / "checkpoint/0002.bin").write_bytes((tmp_path / "checkpoint/0002.bin").read_bytes()[:500])
    (tmp_path / "checkpoint/0003.bin").unlink()
    run(CNOT, tmp_path, "ensemble.starts=3", flags=["--resume"])
    assert (tmp_path / "runs.csv").read_bytes() == table
    assert (tmp_path / "checkpoint/0001.bin").stat().st_mtime_ns == untouched


@needs_mpi
def test_mpi_gives_the_results_of_one_process_and_resumes(tmp_path):
    run(CNOT, tmp_path / "one", *slowed(0), "ensemble.starts=12")
    out = tmp_path / "many"
    command = [*MPIRUN, "run", CNOT, "--out", out, *sets([*slowed(0.04), "ensemble.starts=12"])]
    stop_when(lambda: len(list(out.glob("runs/*.csv"))) >= 2, command, signal.SIGKILL)
    assert not (out / "result.json").exists()
    assert gecko(*command[1:], "--resume", program="mpirun").stdout.count("status") == 1
    for name in ("runs.csv", "pulse.csv", "history.csv", "runs/0012.csv"):
        assert (out / name).read_bytes() == (tmp_path / "one" / name).read_bytes()


@needs_mpi
def test_mpi_reports_bad_input_once(tmp_path):
    said = gecko(*MPIRUN[1:], "run", CNOT, "--set", "sed=1", program="mpirun", status=2, cwd=tmp_path).stderr
    assert said.count('Did you mean "seed"') == 1
