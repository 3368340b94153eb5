"""Every example runs, and reaches the figure that the docs give for it."""

import math
import statistics
import tomllib

import pytest
from harness import CNOT, PIPELINES, SANITIZED, final, gecko, pulse, rows, run, unsanitized

# The highest value allowed for each objective.
FIGURES = {
    "cz-smooth": {"smooth": 0.0696},
    "cz-smooth-doubling": {"smooth": 0.07},
    "cz-two-fields": {"smooth": 0.192},
    "cz-low-pass": {"filter": 1e-12},
    "cz-high-pass": {"filter": 1e-12},
    "cz-band-stop": {"filter": 1e-12},
    "cz-robust": {"robust": 1e-7},
    "cz-path": {"path": 0.7855},
    "cz-duration": {"duration": 0.82},
    "cnot-mixed": {"smooth": 2.5, "power": 5, "robust": 3e-4},
    "toffoli-smooth": {"smooth": 10},
    "qft4-smooth": {"smooth": 40},
    "rydberg-cz": {"duration": 7.613},
    "transmon-x": {"smooth": 0.0195},
    "transmon-cnot": {"smooth": 0.25},
}
SHORTENED = {"qft5-smooth": ["stage.2.max_iterations=2"]}


@pytest.mark.parametrize("path", sorted(PIPELINES.glob("*.toml")), ids=lambda path: path.stem)
def test_example(tmp_path, path):
    pipeline = tomllib.loads(path.read_text())
    settings = list(SHORTENED.get(path.stem, []))
    if path.stem == "qft6-smooth":  # Six qubits take minutes, so two iterations stand for them.
        settings = ["pulse.slices=20", "stage.1.max_iterations=2"]
        assert "is ok" in gecko("check", path).stdout
        assert SANITIZED or run(path, tmp_path, *settings, status=1)["stages"][0]["iterations"] == 2
        return
    if SANITIZED:
        if path.stem.startswith("qft"):
            pytest.skip("too slow under the sanitizers")
        stages = enumerate(pipeline["stage"], 1)
        settings = [f"stage.{n}.max_iterations=5" for n, stage in stages if stage["kind"] == "gecko"]
        settings += ["ensemble.starts=2"] if "ensemble" in pipeline else []
    result = run(path, tmp_path, *settings)
    assert result["infidelity"] <= pipeline["target"]["tolerance"]
    for stage in result["stages"]:
        assert all(each["after"] <= each["before"] for each in stage.get("objectives", []))
    amplitudes = pulse(tmp_path / "pulse.csv")[1]
    for name, (low, high) in pipeline["pulse"].get("bounds", {}).items():
        column = amplitudes[:, result["controls"].index(name)]
        assert low <= column.min() and column.max() <= high
    if SANITIZED:
        return
    for name, highest in FIGURES.get(path.stem, {}).items():
        assert final(result)[name] <= highest
    if path.stem == "rydberg-cz":  # Jandura and Pupillo (2022) give 7.612.
        assert result["duration"] >= 7.60 and len(result["phases"]) == 2 and result["leakage"] < 1e-7
    if path.stem == "cz-path":
        assert result["duration"] == pytest.approx(math.pi / 4, rel=1e-3)
    if path.stem == "cz-two-fields":
        assert abs(amplitudes).max(axis=0).min() < 1e-2


@unsanitized
def test_cnot_over_forty_seeds(tmp_path):
    run(CNOT, tmp_path, f"ensemble.sweep={{seed={list(range(1, 41))}}}")
    table = rows(tmp_path / "runs.csv")
    assert all(row["status"] == "ok" for row in table)
    assert statistics.median(float(row["smooth"]) for row in table) <= 0.30
    assert statistics.median(int(row["iterations"]) for row in table) <= 50


@pytest.mark.parametrize("solver", ["grape", "krotov", "crab"])
def test_cnot_with_each_solver(tmp_path, solver):
    assert run(CNOT, tmp_path, f"stage.1.solver={solver}")["stages"][0]["stop"] == "tolerance"
