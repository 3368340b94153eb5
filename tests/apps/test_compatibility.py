"""What users built and stored with each release. Never regenerate a fixture: it stands for their files."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from harness import (
    BUILD,
    ROOT,
    cnot_infidelity,
    final,
    gecko,
    pulse,
    rows,
    run,
    searching,
    unsanitized,
)

FIXTURES = ROOT / "tests/fixtures"
STORED = FIXTURES / "format-1"
each_format = pytest.mark.parametrize("stored_as", ["format-1", "format-2"])
each_pipeline = pytest.mark.parametrize("pipeline", ["pipeline.toml", "stopped/pipeline.toml"])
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


@each_pipeline
@pytest.mark.parametrize("name", STOPPED)
@each_format
def test_a_stopped_run_goes_on_from_where_it_stopped(tmp_path, stored_as, name, pipeline):
    shutil.copytree(FIXTURES / stored_as / "runs" / name, tmp_path, dirs_exist_ok=True)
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
    # `smooth` may rise a little where it is one term of Q.
    assert (
        float(steps(out)[len(history)][key])
        < 1.1 * float(history[-1][key])
        < float(history[len(history) - stopped["iterations"]][key])
    )


@each_format
def test_grape_takes_the_steps_that_the_fortran_library_would_have(tmp_path, stored_as):
    """Its checkpoints hold that library's workspace. The figures are from going on with L-BFGS-B 3.0."""
    shutil.copytree(FIXTURES / stored_as / "runs/grape", tmp_path, dirs_exist_ok=True)
    run(tmp_path / "pipeline.toml", tmp_path / "stopped", flags=["--resume"])
    found = [float(row["infidelity"]) for row in steps(tmp_path / "stopped")[21:25]]
    assert found == pytest.approx([1.448128998e-5, 4.279851203e-6, 2.354704828e-6, 1.354427851e-7], rel=1e-6)


@each_pipeline
@pytest.mark.parametrize(
    "name",
    ["limit-unmet", "limit-met", "spent-tolerance", "worst-case", "held-gate", "capped"]
    + [pytest.param("leaps", marks=unsanitized)],
)
def test_a_stopped_descent_goes_on_under_its_constraints(tmp_path, name, pipeline):
    shutil.copytree(FIXTURES / "format-2/runs" / name, tmp_path, dirs_exist_ok=True)
    out = tmp_path / "stopped"
    stored, history = json.loads((out / "result.json").read_text()), steps(out)
    raised = ["stage.2.max_iterations=50"] if name == "capped" else []
    result = run(tmp_path / pipeline, out, *raised, flags=["--resume"])
    assert result["status"] == "ok" and result["infidelity"] <= result["tolerance"]
    assert result["stages"][0] == stored["stages"][0] and "began again" not in str(result["notes"])
    assert steps(out)[: len(history)] == history and len(steps(out)) > len(history)
    weights = {each["name"]: each["weight"] for each in result["stages"][1]["objectives"]}

    def total(values):
        return sum(weight * float(values[key]) for key, weight in weights.items())

    assert total(final(result)) < total(final(stored))
    assert total(steps(out)[len(history)]) < 1.5 * total(history[-1])
    assert all(each["after"] <= each.get("limit", each["after"]) for each in result["stages"][1]["objectives"])


@each_format
def test_a_finished_run_is_left_as_it_is(tmp_path, stored_as):
    kept = FIXTURES / stored_as / "runs/finished"
    shutil.copytree(kept, tmp_path, dirs_exist_ok=True)
    run(tmp_path / "pipeline.toml", tmp_path / "stopped", flags=["--resume"])
    assert (tmp_path / "stopped/pulse.csv").read_bytes() == (kept / "stopped/pulse.csv").read_bytes()


@each_format
def test_a_stopped_ensemble_keeps_its_finished_runs(tmp_path, stored_as):
    kept = FIXTURES / stored_as / "runs/ensemble"
    shutil.copytree(kept, tmp_path, dirs_exist_ok=True)
    out = tmp_path / "stopped"
    stored = rows(out / "runs.csv")
    assert [row["status"] for row in stored] == ["ok", "ok", "interrupted", "interrupted"]
    run(tmp_path / "pipeline.toml", out, flags=["--resume"])
    table = rows(out / "runs.csv")
    assert [row["status"] for row in table] == ["ok"] * 4
    for name in ("runs/0001.csv", "runs/0002.csv"):
        assert (out / name).read_bytes() == (kept / "stopped" / name).read_bytes()
    assert [row["smooth"] for row in table[:2]] == [row["smooth"] for row in stored[:2]]
    assert float(table[2]["smooth"]) < float(stored[2]["smooth"])


def open_release_1_2(name, folder):
    """Copies a fixture and exports its pulse. Gives the result's folder and its result.json."""
    shutil.copytree(FIXTURES / "release-1.2" / name, folder, dirs_exist_ok=True)
    out = folder / "stopped"
    gecko("export", out, "--format", "npy", "--out", folder / "pulse.npy")
    assert np.array_equal(np.load(folder / "pulse.npy"), pulse(out / "pulse.csv")[1])
    return out, json.loads((out / "result.json").read_text())


@each_pipeline
@pytest.mark.parametrize("name", ["no-target", "transmon"])
def test_a_stopped_run_of_release_1_2_keeps_its_history(tmp_path, name, pipeline):
    out, stored = open_release_1_2(name, tmp_path)
    history = steps(out)
    result = run(tmp_path / pipeline, out, flags=["--resume"])
    assert (stored["status"], result["status"]) == ("interrupted", "ok")
    assert history and steps(out)[: len(history)] == history
    if name == "no-target":
        assert not result["notes"] and final(result)["expectation"] < min(1e-6, final(stored)["expectation"])


@each_pipeline
@pytest.mark.parametrize("name", ["ensemble-no-target", "ensemble-before-family"])
def test_a_stopped_ensemble_of_release_1_2_keeps_its_finished_run(tmp_path, name, pipeline):
    out, _ = open_release_1_2(name, tmp_path)
    assert [row["status"] for row in rows(out / "runs.csv")] == ["ok", "interrupted", "interrupted"]
    finished = {file: (out / file).read_bytes() for file in ("runs/0001.csv", "checkpoint/0001.bin")}
    result = run(tmp_path / pipeline, out, flags=["--resume"])
    assert [row["status"] for row in rows(out / "runs.csv")] == ["ok"] * 3 and not result["notes"]
    assert {file: (out / file).read_bytes() for file in finished} == finished
    if name == "ensemble-before-family":
        assert result["family"]["holds"] == [1, 2]


@each_pipeline
@pytest.mark.parametrize("name", ["in-family", "ensemble-in-family", "finished-family"])
def test_a_family_of_release_1_2_keeps_its_points(tmp_path, name, pipeline):
    out, stored = open_release_1_2(name, tmp_path)
    assert (stored["family"]["holds"] == stored["family"]["range"]) == (name == "finished-family")
    points, best = (out / "family.csv").read_text().splitlines(), (out / "pulse.csv").read_bytes()

    def exported(value):
        gecko("export", out, "--at", value, "--format", "npz", "--out", tmp_path / "at.npz", "--force")
        setting = f"{stored['family']['parameter']}={value}"
        scored = gecko("eval", tmp_path / pipeline, tmp_path / "at.npz", "--set", setting, "--json")
        assert json.loads(scored.stdout)["infidelity"] <= stored["tolerance"]
        return np.load(tmp_path / "at.npz")["amplitudes"]

    between = float(np.dot(stored["family"]["holds"], [0.3, 0.7]))
    before = exported(between)
    result = run(tmp_path / pipeline, out, flags=["--resume"])
    assert result["status"] == "ok" and not result["notes"] and result["stages"] == stored["stages"]
    assert result["family"]["holds"] == stored["family"]["range"] and (out / "pulse.csv").read_bytes() == best
    assert set(points) <= set((out / "family.csv").read_text().splitlines())
    assert np.array_equal(exported(between), before)
    for end in stored["family"]["range"]:
        exported(end)


@pytest.mark.skipif(not list(BUILD.glob("python/gecko/_core*.so")), reason="the Python module is not built")
@pytest.mark.parametrize("folder", sorted(FIXTURES.glob("release-1.2/*")), ids=lambda folder: folder.name)
def test_python_loads_a_result_of_release_1_2(folder):
    sys.path.insert(0, str(BUILD / "python"))
    from gecko import load

    result = load(folder / "stopped")
    assert np.array_equal(result.amplitudes, pulse(folder / "stopped/pulse.csv")[1])
    if "family" in result.details:
        lowest = np.loadtxt(folder / "stopped/family.csv", delimiter=",", skiprows=1)[: len(result.amplitudes)]
        assert np.exp(1j * result.at(lowest[0, 0]).amplitudes) == pytest.approx(np.exp(1j * lowest[:, 3:]))


@unsanitized
def test_plugins_built_against_version_1_still_run(tmp_path):
    sources = ROOT / "tests/compatibility"
    own, other = ("clang++", "g++") if os.environ.get("GECKO_COMPILER") == "Clang" else ("g++", "clang++")
    other = other if shutil.which(other) else own
    for compiler, standard, source in (
        ("cc", "c99", "../../sdk/examples/quality.c"),
        (own, "c++17", "model.cpp"),
        (other, "c++17", "solver.cpp"),
    ):
        library = tmp_path / f"{Path(source).stem}.so"
        subprocess.run(
            [
                compiler,
                f"-std={standard}",
                "-shared",
                "-fPIC",
                "-I",
                ROOT / "core/interface",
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
