"""Nothing in a result folder is lost."""

import fcntl
import re
import shutil
import subprocess

import pytest
from harness import CNOT, GECKO, ROOT, gecko, rows, run, sets, unsanitized

STORED = ROOT / "tests/fixtures/format-1/runs"
MINE = [
    "plots/2024-scan.svg",
    "plots/42-pulse.svg",
    "checkpoint/01-weights.bin",
    "checkpoint/2024.bin",
    "runs/2024.csv",
]


def put_mine(folder, names=MINE):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text("mine")


def mine_are_whole(folder, names=MINE):
    return all((folder / name).read_text() == "mine" for name in names)


def test_files_of_a_user_outlive_every_run(tmp_path):
    put_mine(tmp_path)
    run(CNOT, tmp_path, "ensemble.starts=3")
    run(CNOT, tmp_path, "ensemble.starts=3", flags=["--resume"])
    run(CNOT, tmp_path, flags=["--force"])
    assert mine_are_whole(tmp_path)
    assert not list(tmp_path.glob("plots/*ensemble*")) + list(tmp_path.glob("*/0002.*"))


@pytest.mark.parametrize("stored", ["ensemble", "finished"])
def test_a_format_1_folder_loses_only_what_the_release_wrote(tmp_path, stored):
    shutil.copytree(STORED / stored / "stopped", tmp_path, dirs_exist_ok=True)
    put_mine(tmp_path)
    run(CNOT, tmp_path, "stage=[{kind='solve', solver='geope'}]", flags=["--force"])
    assert mine_are_whole(tmp_path)
    assert not [
        name
        for name in ("runs.csv", "runs/0002.csv", "checkpoint/0003.bin", "plots/07-history.svg")
        if (tmp_path / name).exists()
    ]


@pytest.mark.parametrize("name", ["pipeline.toml", "report.html", "checkpoint/0001.bin"])
def test_a_file_of_a_user_is_not_replaced_even_by_force(tmp_path, name):
    put_mine(tmp_path, [name])
    assert f"{name}: Gecko did not write" in gecko("run", CNOT, "--out", tmp_path, "--force", status=2).stderr
    assert mine_are_whole(tmp_path, [name])


def test_a_plot_of_a_user_is_kept_in_place_of_ours(tmp_path):
    put_mine(tmp_path, ["plots/01-pulse.svg"])
    assert "did not write plots/01-pulse.svg" in gecko("run", CNOT, "--out", tmp_path).stderr
    assert mine_are_whole(tmp_path, ["plots/01-pulse.svg"])


def test_the_record_reaches_nothing_outside_its_folder(tmp_path):
    put_mine(tmp_path, ["outside.txt"])
    run(CNOT, tmp_path / "out")
    with open(tmp_path / "out/.gecko-files", "a") as record:
        record.write(f"../outside.txt\nplots/../../outside.txt\n{tmp_path}/outside.txt\n")
    run(CNOT, tmp_path / "out", flags=["--force"])
    assert mine_are_whole(tmp_path, ["outside.txt"])


def test_the_lock_is_one_that_nfs_passes_on(tmp_path):
    with open(tmp_path / ".gecko-lock", "w") as lock:
        fcntl.lockf(lock, fcntl.LOCK_EX)
        assert "another run" in gecko("run", CNOT, "--out", tmp_path, status=2).stderr
    run(CNOT, tmp_path)


@pytest.mark.parametrize(
    "damage", [lambda whole: b"", lambda whole: whole[:900], lambda whole: whole[:500] + bytes(64) + whole[564:]]
)
def test_the_checkpoint_before_a_damaged_one_serves(tmp_path, damage):
    run(CNOT, tmp_path, flags=["--checkpoint-seconds", 0])
    whole = [(tmp_path / name).read_bytes() for name in ("pulse.csv", "history.csv")]
    (tmp_path / "checkpoint/0001.bin").write_bytes(damage((tmp_path / "checkpoint/0001.bin").read_bytes()))
    done = gecko("run", CNOT, "--out", tmp_path, "--resume")
    assert "went on from the one before" in done.stdout and "stage 1/3" not in done.stderr
    assert [(tmp_path / name).read_bytes() for name in ("pulse.csv", "history.csv")] == whole


@unsanitized
@pytest.mark.skipif(not shutil.which("strace"), reason="strace is not installed")
def test_files_are_synced_before_their_rename_and_folders_after(tmp_path):
    trace = ["strace", "-f", "-y", "-e", "trace=fsync,rename", "-o", tmp_path / "trace"]
    subprocess.run([*trace, GECKO, "run", CNOT, "--out", tmp_path / "out"], check=True)
    calls = (tmp_path / "trace").read_text()
    for folder, name in (("out/checkpoint", "0001.bin"), ("out", "pulse.csv")):
        assert re.search(
            rf'fsync\(\d+<\S*/\.{name}\.part>.*/{name}"\) = 0.*fsync\(\d+<\S*/{folder}>', calls, re.DOTALL
        )


@pytest.mark.parametrize(
    "key, low, high, more",
    [
        ("stage.3", 5, 12, []),
        ("stage.3", 0, 4, []),
        ("stage.3", 5, 12, ["ensemble.starts=2", "stage.3.normalize=true"]),
        ("stage.3", 6, 9, ["stage.3.method=projected-gradient", "stage.3.restore.every=4"]),
        ("stage.2", 3, 7, ["stage.2={kind='gecko', objectives=[{plugin='power'}]}", "stage.3.max_iterations=4"]),
        ("stage.1", 3, 50, []),
        ("stage.1", 10, 500, ["stage.1.solver=grape"]),
    ],
)
def test_a_higher_max_iterations_goes_on_as_if_it_had_been_there(tmp_path, key, low, high, more):
    run(CNOT, tmp_path / "whole", *more, f"{key}.max_iterations={high}")
    out = tmp_path / "out"
    first = run(CNOT, out, *more, f"{key}.max_iterations={low}", status=int(key == "stage.1"))
    second = run(CNOT, out, *more, f"{key}.max_iterations={high}", flags=["--resume"])
    assert not second["notes"] and (
        key == "stage.1" or more[:1] == ["ensemble.starts=2"] or second["stages"][0] == first["stages"][0]
    )
    for name in ("pulse.csv", "history.csv"):
        assert (out / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()
    lowered = sets([*more, f"{key}.max_iterations={low}"])
    assert "lower" in gecko("run", CNOT, "--out", out, "--resume", *lowered, status=2).stderr


def test_a_solver_without_a_checkpoint_goes_on_from_its_best_pulse(tmp_path):
    first = run(CNOT, tmp_path, "stage.1.solver=crab", "stage.1.max_iterations=10", status=1)
    before = rows(tmp_path / "history.csv")
    run(CNOT, tmp_path, "stage.1.solver=crab", "stage.1.max_iterations=5000", flags=["--resume"])
    after = rows(tmp_path / "history.csv")
    assert [row["infidelity"] for row in after[:11]] == [row["infidelity"] for row in before]
    assert float(after[11]["infidelity"]) < first["infidelity"]


def test_a_format_1_result_goes_on_with_a_higher_max_iterations(tmp_path):
    shutil.copytree(STORED / "finished", tmp_path, dirs_exist_ok=True)
    before = rows(tmp_path / "stopped/history.csv")
    result = run(tmp_path / "pipeline.toml", tmp_path / "stopped", "stage.2.max_iterations=8", flags=["--resume"])
    after = [row for row in rows(tmp_path / "stopped/history.csv") if row["iteration"] != "0"]
    assert after[: len(before)] == before and result["stages"][1]["iterations"] == 8 == len(after) - 6
    smooth = result["stages"][1]["objectives"][0]
    assert smooth["before"] == pytest.approx(16.7785, rel=1e-5) and smooth["after"] < float(before[-1]["smooth"])


def test_the_history_has_the_start_of_each_stage(tmp_path):
    result = run(CNOT, tmp_path)
    starts = [row for row in rows(tmp_path / "history.csv") if row["iteration"] == "0"]
    assert [row["kind"] for row in starts] == ["solve", "refine", "gecko"]
    assert (
        float(starts[0]["infidelity"]) > 0.1 and float(starts[1]["infidelity"]) == result["stages"][0]["infidelity"]
    )
    assert float(starts[2]["smooth"]) == result["stages"][2]["objectives"][0]["before"]
