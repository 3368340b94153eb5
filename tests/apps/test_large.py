"""Few states in a large space, and symmetries, against SciPy in the whole space."""

import functools
import json

import numpy as np
import pytest
from harness import (
    BUILD,
    PAULI,
    PIPELINES,
    final,
    gecko,
    pulse,
    run,
    stages,
    unsanitized,
    write_pulse,
    write_tables,
)
from scipy import integrate, sparse, special
from scipy.sparse.linalg import expm_multiply


def words(spins, letters, slope=0.0):
    return {("I" * site + letters).ljust(spins, "I"): 1 + slope * site for site in range(spins - len(letters) + 1)}


def chain(spins, slope=0.0):
    controls = [{"name": name, "terms": words(spins, name.upper())} for name in "xy"]
    return {"plugin": "pauli", "drift": words(spins, "ZZ", slope), "controls": controls}


def flip(spins, tolerance):
    return {"from": "0" * spins, "to": "1" * spins, "tolerance": tolerance}


def total(terms):
    parts = [
        size * functools.reduce(sparse.kron, [sparse.csr_matrix(PAULI[p]) for p in word])
        for word, size in terms.items()
    ]
    return sparse.csr_matrix(sum(parts))


def states(model, dt, amplitudes):
    drift, controls = total(model["drift"]), [total(each["terms"]) for each in model["controls"]]
    path = [np.eye(1, drift.shape[0], dtype=complex)[0]]
    for row in amplitudes:
        path.append(expm_multiply(-1j * dt * (drift + row[0] * controls[0] + row[1] * controls[1]), path[-1]))
    return np.array(path)


def scores(pipeline, file):
    return json.loads(gecko("eval", pipeline, file, "--json").stdout)


@pytest.mark.parametrize("spins", [4, 11])
def test_errors_and_jumps_that_break_the_symmetry(tmp_path, spins):
    model, dt, first = chain(spins), 0.05, "ZZ".ljust(spins, "I")
    amplitudes = np.random.default_rng(1).uniform(0, 1, (6, 2)) + np.array([5, 0])
    word = "Y".ljust(spins, "I")
    objectives = [
        {"plugin": "robust", "parameter": f"drift.{first}", "delta": 0.5, "samples": 2},
        {"plugin": "decoherence", "jumps": [{"operator": word, "rate": 0.01}]},
        {"plugin": "population", "states": [1, 2, 3]},
        {"plugin": "path"},
    ]
    pipeline = write_tables(
        tmp_path,
        model=model,
        target=flip(spins, 0.9),
        pulse={"slices": 6, "duration": 0.3},
        stage=stages(*objectives),
    )
    assert f"{(2**spins + 2 ** -(-spins // 2)) // 2} of the {2**spins} states" in gecko("check", pipeline).stdout
    found, path = scores(pipeline, write_pulse(tmp_path / "p.csv", dt, amplitudes)), states(model, dt, amplitudes)
    bent = [model | {"drift": model["drift"] | {first: size}} for size in (0.5, 1.5)]
    means = np.einsum("li,il->l", path.conj(), total({word: 1}) @ path.T)
    expected = {
        "infidelity": 1 - abs(path[-1, -1]),
        "robust": max(1 - abs(states(each, dt, amplitudes)[-1, -1]) for each in bent),
        "decoherence": integrate.trapezoid(0.005 * (1 - abs(means) ** 2), dx=dt),
        "population": integrate.trapezoid((abs(path[:, 1:4]) ** 2).sum(1), dx=dt),
        "path": dt * np.sqrt(spins - 1 + spins * (amplitudes**2).sum(1)).sum(),
    }
    assert {key: found[key] for key in expected} == pytest.approx(expected, abs=1e-12)


def test_noise_on_free_spins_is_that_on_one(tmp_path):
    amplitudes, found = np.random.default_rng(1).normal(0, 1, (4, 2)), []
    for spins in (1, 11):
        source = {"operator": "Z".ljust(spins, "I"), "spectrum": [[0, 1], [0.1, 2], [0.2, 1]]}
        model = chain(spins) | {"drift": words(spins, "Z")}
        objective = {"plugin": "noise", "sources": [source]}
        pipeline = write_tables(tmp_path, model=model, target=flip(spins, 0.9), stage=stages(objective))
        found.append(scores(pipeline, write_pulse(tmp_path / "p.csv", 0.2, amplitudes))["noise"])
    assert found[1] == pytest.approx(found[0], rel=1e-11)


@unsanitized
@pytest.mark.parametrize("solver", ["geope", "grape"])
def test_a_run_with_limits_on_sparse_files(tmp_path, solver):
    model = chain(11, 0.05)
    for name, terms in [("drift", model["drift"]), *[(each["name"], each["terms"]) for each in model["controls"]]]:
        sparse.save_npz(tmp_path / f"{name}.npz", total(terms))
    files = {
        "plugin": "matrices",
        "drift": "drift.npz",
        "controls": [{"name": name, "matrix": f"{name}.npz"} for name in "xy"],
    }
    write_pulse(tmp_path / "start.csv", 0.01, np.tile([16, 1], (10, 1)))
    objectives = {"plugin": "smooth"}, {"plugin": "population", "states": [0], "weight": 0}
    keys = {"spend_tolerance": True, "limits": {"population": 0.02}, "max_iterations": 15}
    shape = {"file": "start.csv", "drives": [{"name": "d", "i": "x", "q": "y", "max": 22}]}
    pipeline = write_tables(
        tmp_path, model=files, target=flip(11, 0.02), pulse=shape, stage=stages(*objectives, solver=solver, **keys)
    )
    result = run(pipeline, tmp_path / "out")
    dt, amplitudes = pulse(tmp_path / "out/pulse.csv")
    path = states(model, dt, amplitudes)
    assert result["infidelity"] == pytest.approx(1 - abs(path[-1, -1]), abs=1e-12) and result["infidelity"] <= 0.02
    fine = states(model, dt / 8, amplitudes.repeat(8, axis=0))
    assert final(result)["population"] == pytest.approx(
        integrate.simpson(abs(fine[:, 0]) ** 2, dx=dt / 8), rel=0.02
    )
    assert final(result)["population"] <= 0.02 and np.hypot(*amplitudes.T).max() <= 22 * (1 + 1e-9)
    assert final(result)["smooth"] < 0.8 * result["stages"][-1]["objectives"][0]["before"]
    assert (tmp_path / "out/report.html").stat().st_size < 300_000


@unsanitized
def test_a_jacobian_past_half_a_gibibyte_is_left_out(tmp_path):
    """A particle hops along 65,536 sites, of which 48 can be raised. Its 576 amplitudes would take 0.6 GB."""
    size, sites, dt = 65_536, 48, 0.25
    hopping = sparse.diags([1.0, 1.0], [-1, 1], (size, size), format="csr")
    raised = [sparse.csr_matrix(([1.0], ([site], [site])), (size, size)) for site in range(sites)]
    for name, matrix in [("drift", hopping), *enumerate(raised)]:
        sparse.save_npz(tmp_path / f"{name}.npz", matrix)
    start = np.concatenate([np.ones(sites), np.zeros(size - sites)]) / sites**0.5

    def evolved(amplitudes):
        state = start.astype(complex)
        for row in amplitudes:
            state = expm_multiply(-1j * dt * (hopping + sparse.diags(np.pad(row, (0, size - sites)))), state)
        return state

    jagged = np.random.default_rng(1).normal(0, 1, (12, sites))
    for name, array in (("from", start), ("to", wanted := evolved(jagged)), ("jagged", jagged)):
        np.save(tmp_path / f"{name}.npy", array)
    controls = [{"name": f"v{site}", "matrix": f"{site}.npz"} for site in range(sites)]
    improve = {"kind": "gecko", "spend_tolerance": True, "max_iterations": 20, "objectives": [{"plugin": "smooth"}]}
    pipeline = write_tables(
        tmp_path,
        model={"plugin": "matrices", "drift": "drift.npz", "controls": controls},
        target={"from": "from.npy", "to": "to.npy", "tolerance": 1e-3},
        pulse={"file": "jagged.npy", "duration": 12 * dt},
        stage=[improve],
    )
    result = run(pipeline, tmp_path / "out")
    infidelity = 1 - abs(np.vdot(wanted, evolved(pulse(tmp_path / "out/pulse.csv")[1])))
    assert result["infidelity"] == pytest.approx(infidelity, abs=1e-12) and 0.9e-3 < infidelity <= 1e-3
    assert final(result)["smooth"] < 0.5 * result["stages"][0]["objectives"][0]["before"]
    assert result["stages"][0].get("rank") is None


@pytest.mark.parametrize(
    "spins, tables, said",
    [
        (
            11,
            {
                "plugin_path": [str(BUILD / "tests/faulty")],
                "stage": stages({"plugin": "plain", "reads_slices": True}),
            },
            "an estimated 64",
        ),
        (11, {"stage": [{"kind": "solve", "solver": "krotov"}]}, "each would take an estimated 64"),
        (11, {"target": flip(11, 0.1) | {"dressed": True}}, "each would take an estimated 64"),
        (16, {"target": {"gate": "qft"}}, "65536 states at dimension 65536 would need an estimated"),
    ],
)
def test_what_needs_dense_matrices_is_refused(tmp_path, spins, tables, said):
    usual = {"model": chain(spins), "target": flip(spins, 0.1), "pulse": {"slices": 2, "duration": 0.1}}
    message = gecko("check", write_tables(tmp_path, **usual | tables), status=2).stderr
    assert said in message and "mine.toml:" in message


def test_a_forbidden_target_is_named_at_once(tmp_path):
    pipeline = write_tables(tmp_path, model=chain(11), target={"from": "0" * 11, "to": "1" + "0" * 10})
    said = "a symmetry of the model forbids the target: no pulse can have an infidelity under 0.293"
    assert said in gecko("check", pipeline).stderr
    assert said in gecko("run", pipeline, "--out", tmp_path / "out", status=1).stderr
    assert json.loads((tmp_path / "out/result.json").read_text())["stages"] == []


@unsanitized
@pytest.mark.parametrize(
    "name, settings",
    [
        ("qft5-smooth", ["stage.2.max_iterations=65"]),
        ("ghz-12", ["stage.2.max_iterations=3", "target.tolerance=0.31"]),
    ],
)
def test_leaps_and_kept_jacobians_resume_exactly(tmp_path, name, settings):
    pipeline = PIPELINES / f"{name}.toml"
    run(pipeline, tmp_path / "whole", *settings)
    run(pipeline, tmp_path / "parts", *settings, "stage.2.max_iterations=1")
    run(pipeline, tmp_path / "parts", *settings, flags=["--resume", "--threads", 3])
    assert (tmp_path / "parts/pulse.csv").read_bytes() == (tmp_path / "whole/pulse.csv").read_bytes()


def test_the_large_model_of_the_docs(tmp_path):
    """Without a tilt, a particle spreads from its site as the Bessel functions do."""
    folder = BUILD / "tests/templates"
    gecko("plugin", "check", folder / "lattice.so")
    for name, site in (("from", 1000), ("to", 1003)):
        np.save(tmp_path / f"{name}.npy", np.eye(1, 2000, site))
    target = {"from": "from.npy", "to": "to.npy"}
    pipeline = write_tables(tmp_path, plugin_path=[str(folder)], model={"plugin": "lattice"}, target=target)
    found = scores(pipeline, write_pulse(tmp_path / "p.csv", 1.0, np.zeros((2, 1)), "tilt"))
    assert found["infidelity"] == pytest.approx(1 - special.jv(3, 4), abs=1e-13)


def test_phases_that_only_a_small_amplitude_tells_apart(tmp_path):
    """The target is the start with each qubit turned about Z, so doing nothing makes it."""
    start = np.zeros(16, complex)
    start[[0b0000, 0b0011, 0b0110, 0b1100, 0b1010]] = 1, 1, 1, 1, 0.03
    start /= np.linalg.norm(start)
    turns = functools.reduce(np.kron, [[1, np.exp(1j * angle)] for angle in (0.4, 1.9, -1.2, 2.8)])
    np.save(tmp_path / "from.npy", start)
    np.save(tmp_path / "to.npy", turns * start)
    model = {"plugin": "pauli", "controls": [{"name": "x", "terms": {"ZZII": 1}}]}
    target = {"from": "from.npy", "to": "to.npy", "free_phases": "local-z"}
    pipeline = write_tables(tmp_path, model=model, target=target)
    assert gecko("check", pipeline).stderr == ""
    assert scores(pipeline, write_pulse(tmp_path / "p.csv", 1.0, np.zeros((2, 1)), "x"))["infidelity"] < 1e-20
