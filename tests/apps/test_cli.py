import json
import os
import pty
import resource
import subprocess

import numpy as np
import pytest
from harness import CNOT, GECKO, PIPELINES, cnot_infidelity, final, gecko, pulse, rows, run, unsanitized


def test_the_main_job(tmp_path):
    done = gecko("run", CNOT, cwd=tmp_path)
    out = tmp_path / "results/cnot-smooth"
    result = json.loads((out / "result.json").read_text())
    amplitudes = pulse(out / "pulse.csv")[1]
    assert (result["format"], result["status"], result["slices"], result["duration"]) == (1, "ok", 320, 10)
    assert cnot_infidelity(out / "pulse.csv") < 1e-7
    assert final(result)["smooth"] == pytest.approx((np.diff(amplitudes, axis=0, prepend=0, append=0) ** 2).sum())
    assert len(rows(out / "history.csv")) == sum(1 + stage["iterations"] for stage in result["stages"])
    assert {plugin["name"] for plugin in result["plugins"]} == {"pauli", "geope", "smooth"}
    assert all(word in done.stdout for word in ("infidelity", "smooth", "time", "results/cnot-smooth"))
    assert "stage 3/3 gecko" in done.stderr and "\r" not in done.stderr

    gecko("run", out / "pipeline.toml", "--out", tmp_path / "again", "--threads", 1)
    assert (tmp_path / "again/pulse.csv").read_bytes() == (out / "pulse.csv").read_bytes()
    scored = json.loads(gecko("eval", CNOT, out / "pulse.csv", "--json").stdout)
    assert (scored["infidelity"], scored["smooth"]) == (result["infidelity"], final(result)["smooth"])


def test_a_terminal_gets_one_live_line(tmp_path):
    ours, theirs = pty.openpty()
    subprocess.run(
        [GECKO, "run", CNOT], cwd=tmp_path, stderr=theirs, env={**os.environ, "TERM": "xterm"}, check=True
    )
    shown = os.read(ours, 65536)
    assert b"\r\x1b[Kstage 1/3" in shown and b"\n" not in shown


def test_help_version_and_listings():
    assert "run" in gecko("--help").stdout and gecko("--version").stdout.startswith("gecko 1.")
    assert "memory" in gecko("check", CNOT).stdout
    assert "smooth.so" in gecko("plugins").stdout
    assert "samples (integer >= 2" in gecko("plugins", "ROBUST").stdout
    assert 'Did you mean "robust"' in gecko("plugins", "robst", status=2).stderr


@pytest.mark.parametrize(
    "arguments", [[], ["fly"], ["run"], ["run", "absent.toml"], ["run", "."], ["run", CNOT, "--threads", "0"]]
)
def test_bad_arguments_exit_2_and_write_nothing(tmp_path, arguments):
    assert gecko(*arguments, status=2, cwd=tmp_path).stderr
    assert not list(tmp_path.iterdir())


def test_a_gate_out_of_reach_exits_1_with_its_best_pulse(tmp_path):
    result = run(PIPELINES / "cz-robust.toml", tmp_path, 'target={gate="cz"}', "ensemble.starts=2", status=1)
    assert result["status"] == "missed" and "cannot make this gate" in result["message"]
    assert result["infidelity"] == pytest.approx(0.5)  # |Tr(CZ exp(-i a ZZ))| = 2 |cos a|
    assert len(rows(tmp_path / "pulse.csv")) == 20


def test_an_ensemble_does_not_depend_on_the_threads(tmp_path):
    for threads in (1, 3):
        run(
            PIPELINES / "cnot-pareto.toml",
            tmp_path / str(threads),
            "ensemble.starts=2",
            "stage.3.max_iterations=8",
            flags=["--threads", threads],
        )
    for name in ("runs.csv", "pulse.csv", "history.csv", "runs/0014.csv"):
        assert (tmp_path / "1" / name).read_bytes() == (tmp_path / "3" / name).read_bytes()
    table = rows(tmp_path / "1/runs.csv")
    points = np.array([[float(row["smooth"]), float(row["power"])] for row in table])
    assert [row["pareto"] == "1" for row in table] == [not (points < point).all(axis=1).any() for point in points]


def test_an_earlier_result_is_never_replaced_unasked(tmp_path):
    gecko("run", CNOT, cwd=tmp_path)
    gecko("run", CNOT, "--set", "seed=2", cwd=tmp_path)
    first, second = tmp_path / "results/cnot-smooth", tmp_path / "results/cnot-smooth-2"
    kept = (first / "pulse.csv").read_bytes()
    assert "--force" in gecko("run", CNOT, "--out", first, "--set", "seed=2", status=2).stderr
    assert (first / "pulse.csv").read_bytes() == kept
    run(CNOT, first, "ensemble.starts=2", flags=["--force"])
    (first / "notes.txt").write_text("mine")
    run(CNOT, first, "seed=2", flags=["--force"])
    assert (first / "pulse.csv").read_bytes() == (second / "pulse.csv").read_bytes() != kept
    assert (first / "notes.txt").exists() and not (first / "runs.csv").exists() and not (first / "runs").exists()


def test_an_unwritable_folder_fails_before_the_work(tmp_path):
    (tmp_path / "file").touch()
    said = gecko("run", CNOT, "--out", tmp_path / "file/out", status=2).stderr
    assert "cannot be written" in said and "stage" not in said


@pytest.mark.parametrize("room", [1000, 30000])
def test_a_full_disk_leaves_earlier_files_whole(tmp_path, room):
    run(CNOT, tmp_path)

    def files():
        return {path: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()}

    before = files()
    limit = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))  # noqa: E731
    assert (
        "cannot be written"
        in gecko("run", CNOT, "--out", tmp_path, "--force", "--set", "seed=2", status=3, preexec_fn=limit).stderr
    )
    assert files() == before


def test_what_cannot_fit_is_refused_with_its_key_and_estimate(tmp_path):
    said = gecko(
        "run", PIPELINES / "qft6-smooth.toml", "--set", "pulse.slices=9000000", status=2, cwd=tmp_path
    ).stderr
    assert "`slices`" in said and "iB of memory" in said
    (tmp_path / "huge.toml").write_text("#" * 5_000_000)
    assert "limit of 4 MiB" in gecko("check", tmp_path / "huge.toml", status=2).stderr


@unsanitized
def test_a_process_memory_limit_counts():
    limit = lambda: resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))  # noqa: E731
    quiet = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    assert (
        "`factor`"
        in gecko("check", CNOT, "--set", "stage.2.factor=200000", status=2, preexec_fn=limit, env=quiet).stderr
    )
