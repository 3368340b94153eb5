"""What users built and stored with release 1.0. Never regenerate a fixture: it stands for their files."""

import json
import os
import shutil
import subprocess

import pytest
from harness import BUILD, CNOT, ROOT, cnot_infidelity, final, gecko, rows, run, searching, unsanitized

STORED = ROOT / "tests/fixtures/format-1"
FROZEN = ROOT / "tests/compatibility/v1"
STOPPED = ["geope", "grape", "krotov", "crab"]
STOPPED += ["quasi-newton", "projected-gradient", "kernel-gradient", "least-squares"]


def steps(folder):
    return [row for row in rows(folder / "history.csv") if row["iteration"] != "0"]


def test_format_1_still_opens(tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    out = tmp_path / "interrupted"
    stored = json.loads((out / "result.json").read_text())
    scored = json.loads(gecko("eval", out / "pipeline.toml", out / "pulse.csv", "--json").stdout)
    assert scored["smooth"] == pytest.approx(stored["stages"][-1]["objectives"][0]["after"], rel=1e-12)
    gecko("export", out, "--format", "npy", "--out", tmp_path / "p.npy")
    history = steps(out)
    result = run(tmp_path / "pipeline.toml", out, flags=["--resume"])
    assert result["status"] == "ok" and not result["notes"] and set(stored) <= set(result)
    assert result["stages"][0] == stored["stages"][0]
    assert steps(out)[: len(history)] == history
    assert result["stages"][-1]["iterations"] > stored["stages"][-1]["iterations"] > 0


@pytest.mark.parametrize("pipeline", ["pipeline.toml", "stopped/pipeline.toml"])
@pytest.mark.parametrize("name", STOPPED)
def test_a_stopped_run_goes_on_from_where_it_stopped(tmp_path, name, pipeline):
    shutil.copytree(STORED / "runs" / name, tmp_path, dirs_exist_ok=True)
    out = tmp_path / "stopped"
    stored, history = json.loads((out / "result.json").read_text()), steps(out)
    result = run(tmp_path / pipeline, out, flags=["--resume"])
    assert result["status"] == "ok" and not result["notes"] and cnot_infidelity(out / "pulse.csv") < 1.001e-7
    *done, stopped = stored["stages"]
    assert result["stages"][: len(done)] == done
    assert result["stages"][len(done)]["iterations"] > stopped["iterations"]
    # crab keeps a checkpoint for each round of 8 iterations, and the other solvers one for each iteration.
    kept = len(history) - {"crab": 8, "geope": 1, "grape": 1, "krotov": 1}.get(name, 0)
    for before, after in zip(history[:kept], steps(out)[:kept], strict=True):
        assert before.items() <= after.items()
    key = "smooth" if stopped["kind"] == "gecko" else "infidelity"
    assert (
        float(steps(out)[len(history)][key])
        < 1.05 * float(history[-1][key])
        < float(history[len(history) - stopped["iterations"]][key])
    )


def test_a_stopped_ensemble_keeps_its_finished_runs(tmp_path):
    shutil.copytree(STORED / "runs/ensemble", tmp_path, dirs_exist_ok=True)
    out = tmp_path / "stopped"
    stored = rows(out / "runs.csv")
    assert [row["status"] for row in stored] == ["ok", "ok", "interrupted", "interrupted"]
    run(tmp_path / "pipeline.toml", out, flags=["--resume"])
    table = rows(out / "runs.csv")
    assert [row["status"] for row in table] == ["ok"] * 4
    for name in ("runs/0001.csv", "runs/0002.csv"):
        assert (out / name).read_bytes() == (STORED / "runs/ensemble/stopped" / name).read_bytes()
    assert [row["smooth"] for row in table[:2]] == [row["smooth"] for row in stored[:2]]
    assert float(table[2]["smooth"]) < float(stored[2]["smooth"])


@pytest.mark.parametrize("kind", ["model", "solver", "quality"])
@pytest.mark.parametrize("built", ["frozen-binaries", "frozen-sources"])
def test_a_released_template_runs_as_a_binary_and_from_its_source(tmp_path, built, kind):
    gecko("plugin", "check", BUILD / f"tests/{built}/{kind}.so", "--timeout", 120)
    result = run(FROZEN / f"templates/{kind}.toml", tmp_path, searching(BUILD / "tests" / built))
    assert str(BUILD / f"tests/{built}/{kind}.so") in [plugin["file"] for plugin in result["plugins"]]
    assert all(each["after"] < each["before"] for each in result["stages"][-1]["objectives"])


@unsanitized
def test_a_program_built_with_the_released_headers_runs(tmp_path):
    library = BUILD / "lib/libgecko.so.1"
    command = [
        "c++",
        "-std=c++20",
        "-I",
        FROZEN,
        FROZEN / "templates/program.cpp",
        library,
        "-o",
        tmp_path / "mine",
    ]
    subprocess.run([*command, f"-Wl,-rpath,{library.parent}"], check=True)
    infidelity, smooth = map(float, gecko(CNOT, program=tmp_path / "mine").stdout.split())
    assert infidelity < 1e-7 and smooth < 1


@unsanitized
def test_plugins_built_against_version_1_still_run(tmp_path):
    sources = ROOT / "tests/compatibility"
    own, other = ("clang++", "g++") if os.environ.get("GECKO_COMPILER") == "Clang" else ("g++", "clang++")
    for compiler, standard, source in (
        ("cc", "c99", "quality.c"),
        (own, "c++17", "model.cpp"),
        (other, "c++17", "solver.cpp"),
    ):
        library = tmp_path / f"{source}.so"
        subprocess.run(
            [
                compiler,
                f"-std={standard}",
                "-shared",
                "-fPIC",
                "-I",
                sources / "v1",
                sources / source,
                "-o",
                library,
            ],
            check=True,
        )
        gecko("plugin", "check", library)
    settings = [
        "model={plugin='frozen-model'}",
        "stage.1={kind='solve', solver='frozen-solver'}",
        "stage.2.objectives=[{plugin='frozen-quality', scale=2}]",
    ]
    result = run(ROOT / "sdk/templates/solver.toml", tmp_path / "out", searching(tmp_path), *settings)
    assert final(result)["frozen-quality"] < 0.5 * result["stages"][1]["objectives"][0]["before"]
