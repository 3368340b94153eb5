"""Every example runs, and reaches the figure that the docs give for it."""

import math
import statistics
import tomllib

import pytest
from harness import CNOT, PIPELINES, SANITIZED, final, pulse, rows, run, unsanitized
from scipy.optimize import brentq

# The highest value allowed for each objective.
FIGURES = {
    "cz-smooth": {"smooth": 0.0695},
    "cz-smooth-doubling": {"smooth": 0.07},
    "cz-two-fields": {"smooth": 0.085},
    "cz-low-pass": {"filter": 1e-20},
    "cz-high-pass": {"filter": 1e-20},
    "cz-band-stop": {"filter": 1e-20},
    "cz-robust": {"robust": 2e-8},
    "cz-path": {"path": 0.7855},
    "cz-duration": {"duration": 0.804},
    "rydberg-cz": {"duration": 7.613},
    "transmon-x": {"smooth": 0.0194},
    "transmon-disc": {"duration": 9.15},
    "long-disc": {"duration": 3.1417},
    "long-slew": {"duration": 5.137, "slew": 0.5},
    "pi-budget": {"duration": 3.1134},
    "rydberg-budget": {"duration": 7.553},
    "rydberg-smooth": {"smooth": 0.263},
    "transmon-sines": {"power": 1.089},
    "transmon-line": {"smooth": 0.0382},
    "transmon-dressed": {"smooth": 0.0412},
    "two-transfers": {"power": 1.32},
    "cnot-slew": {"duration": 6.7, "slew": 2},
    "landau-zener": {"duration": 1.156},
    "transmon-instrument": {"smooth": 0.04},
    "beat-bb1": {"robust": 1.75e-7},
    "beat-corpse": {"robust": 3.5e-7},
    "broadband": {"robust": 8.3e-5},
    "shortest-robust": {"duration": 7.6, "robust": 1e-4},
    "rydberg-robust": {"robust": 2.4e-6},
    "rydberg-decay": {"population": 2.94},
    "transmon-lifetime": {"decoherence": 3.13e-4, "population": 1e-6},
    "pink-noise": {"noise": 1.51e-5},
    "cavity-fock": {"smooth": 16, "population": 1e-5},
    "ghz-12": {"smooth": 15},
    "flux-cz": {"smooth": 0.0111},
    "fluxonium-x": {"smooth": 0.0098},
    "shared-line": {"smooth": 0.0074},
    "qutrit-swap": {"power": 0.6},
    "reset-defect": {"expectation": 0.04743},
    "reset-resonator": {"duration": 289, "expectation": 1e-3},
    "rope": {"expectation": 0.6205},
    "selective": {"power": 100},
    "ion-gate": {"power": 34.7, "robust": 1e-4},
    "lossy-iswap": {"process": 0.018},
    "bebop": {"robust": 2.2e-3},
    "bebop-phase": {"robust": 4e-4},
    "thermal-mirror": {"robust": 5.1e-4},
    "burbop-mean": {"robust": 2.2e-3},
    "burbop-worst": {"robust": 9e-3},
    "parallel-transmit": {"robust": 2.5e-3},
    "rydberg-c4z": {"smooth": 0.97},
    "atoms-in-a-row": {"smooth": 2.06},
    "cavity-snap": {"smooth": 163},
    "nv-centre": {"smooth": 1550, "robust": 1e-4},
    "tunable-coupler": {"smooth": 0.0311},
    "transmon-data-sheet": {"smooth": 0.0175, "slew": 0.15},
    "cnot-100-starts": {"smooth": 0.15},
    "cnot-100-starts-gaussian": {"smooth": 0.27},
    "cnot-pareto": {"smooth": 0.17, "power": 0.52},
    "cz-robust-paper": {"robust": 6.2e-5},
    "cz-smooth-gaussian": {"smooth": 0.157},
    "qft5-smooth": {"smooth": 240},
    "qft6-smooth": {"smooth": 900},
}
# Where one start is chancy: so many seeds, and the highest median allowed.
MEDIANS = {
    "cnot-mixed": (20, {"smooth": 2, "power": 5, "robust": 1e-4}),
    "cnot-chirp": (20, {"smooth": 1.2}),
    "toffoli-smooth": (20, {"smooth": 9}),
    "qft4-smooth": (5, {"smooth": 22}),
    "cavity-fock": (6, {"smooth": 12}),
    "transmon-cnot": (5, {"smooth": 0.2}),
}
# The benchmarks run these whole.
SHORTENED = {
    "ghz-12": ["stage.2.max_iterations=7"],
    "lossy-iswap": ["stage.2.max_iterations=3"],
    "selective": ["stage.1.max_iterations=50"],
}


def rope_bound(time):
    """The most of Iz that becomes 2 Iz Sz within time/J, where the relaxation rate is k = J."""

    def parts(tau):
        kappa = 3 - 2 * 2**0.5 / math.tanh(math.pi * 2**0.5 * tau + 2 * math.asinh(1))
        return math.atan(2 * kappa / (1 - kappa)), math.atan((1 - kappa) / 2)

    tau = brentq(lambda tau: 2 * tau + (parts(tau)[1] - parts(tau)[0]) / math.pi - time, 1e-9, time / 2)
    first, second = parts(tau)
    return math.exp(first - second) * (1 - math.sin(2 * second)) / math.sin(first + second)


def test_every_example_has_a_figure():
    others = {"cnot-smooth", "family-chip", "family-cphase", "qft4-tight", "qft7-smooth", "qft8-smooth"}
    assert {path.stem for path in PIPELINES.glob("*.toml")} == {*FIGURES, *MEDIANS, *others}


@pytest.mark.parametrize("path", sorted(PIPELINES.glob("*.toml")), ids=lambda path: path.stem)
def test_example(tmp_path, path):
    pipeline = tomllib.loads(path.read_text())
    settings = SHORTENED.get(path.stem, [])
    if path.stem in ("qft7-smooth", "qft8-smooth"):
        pytest.skip("it is a benchmark: seven-qubits, or gpu")
    if SANITIZED:
        if path.stem.startswith(("qft", "ghz", "cavity", "lossy", "ion", "selective", "burbop-worst")):
            pytest.skip("too slow under the sanitizers")
        stages = enumerate(pipeline["stage"], 1)
        settings = [f"stage.{n}.max_iterations=5" for n, stage in stages if stage["kind"] == "gecko"]
        settings += [f"stage.{len(pipeline['stage'])}.limits={{}}"] if "limits" in pipeline["stage"][-1] else []
        settings += ["ensemble.starts=2"] if "ensemble" in pipeline else []
    result = run(path, tmp_path, *settings)
    assert "target" not in pipeline or result["infidelity"] <= pipeline["target"].get("tolerance", 1e-7)
    for stage in result["stages"] if "limits" not in pipeline["stage"][-1] else []:
        assert all(each["after"] <= each["before"] for each in stage.get("objectives", []))
    amplitudes = pulse(tmp_path / "pulse.csv")[1]
    for name, (low, high) in pipeline["pulse"].get("bounds", {}).items():
        column = amplitudes[:, result["controls"].index(name)]
        assert isinstance(low, str) or (low <= column.min() and column.max() <= high)
    if SANITIZED:
        return
    for name, highest in FIGURES.get(path.stem, {}).items():
        assert final(result)[name] <= highest
    if path.stem == "cnot-chirp":
        assert (amplitudes[:, 1] == pulse(PIPELINES / "data/chirp.csv")[1][:, 1]).all()
    if path.stem == "rydberg-cz":  # Jandura and Pupillo (2022) give 7.612.
        assert result["duration"] >= 7.60 and len(result["phases"]) == 2 and result["leakage"] < 1e-7
    if path.stem == "rope":  # The bound is that of Khaneja et al., J. Magn. Reson. 162, 311 (2003).
        assert 0 <= rope_bound(0.408) - (1 - final(result)["expectation"]) < 3e-4
    if path.stem == "cz-path":
        assert result["duration"] == pytest.approx(math.pi / 4, rel=1e-3)
    if path.stem == "cz-two-fields":
        assert abs(amplitudes).max(axis=0).min() < 1e-2


@unsanitized
@pytest.mark.parametrize("name", MEDIANS)
def test_medians_over_seeds(tmp_path, name):
    seeds, highest = MEDIANS[name]
    run(PIPELINES / f"{name}.toml", tmp_path, f"ensemble={{sweep={{seed={list(range(1, seeds + 1))}}}}}")
    table = rows(tmp_path / "runs.csv")
    assert all(row["status"] == "ok" for row in table)
    medians = {key: statistics.median(float(row[key]) for row in table) for key in highest}
    assert all(medians[key] <= highest[key] for key in highest), medians


@unsanitized
def test_cnot_over_forty_seeds(tmp_path):
    run(CNOT, tmp_path, f"ensemble.sweep={{seed={list(range(1, 41))}}}")
    table = rows(tmp_path / "runs.csv")
    assert all(row["status"] == "ok" for row in table)
    assert statistics.median(float(row["smooth"]) for row in table) <= 0.26
    assert statistics.median(int(row["iterations"]) for row in table) <= 30


@pytest.mark.parametrize("solver", ["grape", "krotov", "crab"])
def test_cnot_with_each_solver(tmp_path, solver):
    assert run(CNOT, tmp_path, f"stage.1.solver={solver}")["stages"][0]["stop"] == "tolerance"


@unsanitized
def test_a_weak_start_does_not_leap_to_the_gate_that_turns_further(tmp_path):
    """The angle goes as the power. -pi/2 takes about 10 before it is made robust, and 3 pi/2 three times that."""
    run(PIPELINES / "ion-gate.toml", tmp_path, "stage.1.max_iterations=6", "ensemble.starts=2", status=1)
    assert all(float(row["power"]) < 25 and float(row["robust"]) < 0.03 for row in rows(tmp_path / "runs.csv"))
