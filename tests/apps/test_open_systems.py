"""`expectation`, `process`, `robust` of any objective, and pipelines without a target."""

import itertools
import json
import re
import subprocess

import numpy as np
import pytest
from harness import (
    BUILD,
    GECKO,
    gecko,
    needs_time,
    pulse,
    rows,
    run,
    searching,
    sets,
    toml,
    unsanitized,
    write_pipeline,
    write_pulse,
)
from oracle import X, Y, Z, boundaries, infidelity
from scipy.integrate import simpson
from scipy.linalg import expm
from scipy.optimize import minimize

RANDOM = np.random.default_rng(7).uniform(-1, 1, (8, 2))
IDLE = np.zeros((8, 2))
QUBIT = {"name": "q", "kind": "qubit"}
DECAY = [{"operator": "q.a", "rate": 0.05}]


def model(text="z*q.Z + (x*q.X + y*q.Y)/2", parts=(QUBIT,), z=0.0):
    return {"plugin": "hamiltonian", "parts": parts, "constants": {"z": z}, "controls": ["x", "y"], "H": text}


def write(folder, *objectives, stage=(), **tables):
    usual = {"seed": 1, "model": model(), "pulse": {"slices": 8, "duration": 6}}
    usual["stage"] = [{"kind": "gecko", "objectives": objectives, **dict(stage)}]
    return write_pipeline(folder, "\n".join(f"{key} = {toml(item)}" for key, item in (usual | tables).items()))


def scored(folder, *objectives, amplitudes=RANDOM, settings=(), **tables):
    file = write_pulse(folder / "given.csv", 6 / len(amplitudes), amplitudes)
    return json.loads(gecko("eval", write(folder, *objectives, **tables), file, "--json", *settings).stdout)


def value(folder, objective, **keys):
    return scored(folder, objective, **keys)["objectives"][objective["plugin"]]


def expectation(initial, observable, **keys):
    return {"plugin": "expectation", "initial": initial, "observable": observable} | keys


def channel(hamiltonians, dt, jumps):
    """The map on matrices, by the exponentials of the Liouvillian."""
    one = np.eye(len(hamiltonians[0]))
    total = np.kron(one, one)
    for h in hamiltonians:
        side = -1j * h - sum(a.conj().T @ a for a in jumps) / 2
        gain = sum(np.kron(a, a.conj()) for a in jumps)
        total = expm(dt * (np.kron(side, one) + np.kron(one, side.conj()) + gain)) @ total
    return lambda rho: (total @ rho.ravel()).reshape(rho.shape)


@pytest.mark.parametrize("rate", [1e-6, 0.3, 40, 3000])
def test_decay_and_dephasing_have_their_closed_forms(tmp_path, rate):
    decay, dephasing = ([{"operator": name, "rate": rate}] for name in ("q.a", "q.Z"))
    idle, kept = {"amplitudes": IDLE, "model": model(z=0.4)}, np.exp(-6 * rate)
    assert value(tmp_path, expectation("1", "q.n", jumps=decay), **idle) == pytest.approx(kept, abs=1e-11)
    coherence = value(tmp_path, expectation([1, 1], "q.X", jumps=dephasing), **idle)
    assert coherence == pytest.approx(abs(np.cos(4.8)) * kept**2, abs=1e-11)
    for jumps, fidelity in ((decay, (1 + kept**0.5) ** 2 / 4), (dephasing, (1 + kept**2) / 2)):
        process = {"plugin": "process", "jumps": jumps, "target": {"gate": "z", "free_phases": "local-z"}}
        assert value(tmp_path, process, **idle) == pytest.approx(1 - fidelity**0.5, abs=1e-11)


@pytest.mark.parametrize("seed", range(12))
def test_random_systems_against_the_liouvillians_exponential(tmp_path, seed):
    random = np.random.default_rng(seed)
    n, d = [(2, 2), (3, 2), (5, 4), (7, 3)][seed % 4]

    def matrix(name, hermitian=True, size=1.0):
        made = size * (random.normal(size=(n, n)) + 1j * random.normal(size=(n, n)))
        made *= random.uniform(size=(n, n)) < (1 if seed < 6 else 0.4) + np.eye(n)
        np.save(tmp_path / f"{name}.npy", made := made + made.conj().T if hermitian else made)
        return made

    drift, x, y = matrix("drift", size=10 ** random.uniform(-1, 1.5)), matrix("x"), matrix("y")
    jumps = [matrix(f"jump{k}", False, 10 ** random.uniform(-2, -0.3)) for k in range(seed % 3)]
    first, observable = matrix("first"), matrix("observable")
    gate = np.linalg.qr(random.normal(size=(d, d)) + 1j * random.normal(size=(d, d)))[0]
    np.save(tmp_path / "gate.npy", gate)
    controls = [{"name": name, "matrix": f"{name}.npy"} for name in "xy"]
    device = {"plugin": "matrices", "drift": "drift.npy", "controls": controls, "subspace": list(range(d))}
    listed = [{"operator": f"jump{k}.npy", "rate": 1} for k in range(len(jumps))]
    found = scored(
        tmp_path,
        expectation("first.npy", "observable.npy", goal=0.5, jumps=listed),
        {"plugin": "process", "jumps": listed, "target": {"file": "gate.npy"}},
        model=device,
    )
    evolve, kets = channel([drift + a * x + b * y for a, b in RANDOM], 0.75, jumps or [0 * x]), np.eye(n, d)
    assert found["expectation"] == pytest.approx(abs(np.trace(observable @ evolve(first)).real - 0.5), abs=1e-10)
    pairs = itertools.product(zip(kets.T, (kets @ gate).T, strict=True), repeat=2)
    fidelity = sum(to.conj() @ evolve(np.outer(ket, bra)) @ other for (ket, to), (bra, other) in pairs).real / d**2
    assert found["process"] == pytest.approx(1 - fidelity**0.5, abs=1e-10)


@pytest.mark.parametrize("jumps", [[], DECAY])
@pytest.mark.parametrize("free", ["none", "local-z", "each"])
def test_a_warm_part_is_traced_out(tmp_path, jumps, free):
    mode = {"name": "m", "kind": "oscillator", "levels": 5, "states": [1]}
    device = model("0.7*m.n + q.X*hc((x - i*y)*m.a)/4 + x*q.Y/2", [mode, QUBIT])
    a, weights = np.kron(np.diag(np.sqrt([1, 2, 3, 4]), 1), np.eye(2)), 3.0 ** -np.arange(5)
    qx, qy = np.kron(np.eye(5), X), np.kron(np.eye(5), Y)
    slices = [0.7 * a.T @ a + qx @ ((x - 1j * y) * a + (x + 1j * y) * a.T) / 4 + x * qy / 2 for x, y in RANDOM]
    evolve = channel(slices, 0.75, [(0.05**0.5 if jumps else 0) * (qx + 1j * qy) / 2])

    def fidelity(angle):
        to, total = np.diag([1, np.exp(1j * angle[0])]) @ X, 0
        for i, j in itertools.product(range(2), repeat=2):
            last = evolve(np.kron(np.diag(weights / weights.sum()), np.outer(np.eye(2)[i], np.eye(2)[j])))
            total += to[:, i].conj() @ np.einsum("mamb->ab", last.reshape(5, 2, 5, 2)) @ to[:, j]
        return total.real / 4

    best = fidelity([0]) if free == "none" else -minimize(lambda angle: -fidelity(angle), [1], tol=1e-12).fun
    process = {"plugin": "process", "jumps": jumps, "traced": {"m": 0.5}}
    found = value(tmp_path, process, model=device, target={"gate": "x", "free_phases": free})
    assert found == pytest.approx(1 - best**0.5, abs=1e-11)


def exchange():
    """A model that keeps the number of quanta, with its two lowering operators and its H under RANDOM."""
    parts = [{"name": name, "kind": "oscillator", "levels": 3} for name in "pq"]
    lower = np.diag(np.sqrt([1, 2]), 1)
    p, q = np.kron(lower, np.eye(3)), np.kron(np.eye(3), lower)
    slices = [0.4 * p.T @ p @ p.T @ p + x * (p.T @ q + q.T @ p) + y * q.T @ q for x, y in RANDOM]
    return model("0.4*p.n^2 + x*hc(dag(p.a)*q.a) + y*q.n", parts), p, q, slices


@pytest.mark.parametrize("jump", ["q.a", "dag(q.a)*p.ketbra(0, 0)", "p.ketbra(0, 1) + p.ketbra(0, 2)"])
def test_the_master_equation_keeps_every_state_that_jumps_lead_to(tmp_path, jump):
    device, p, q, slices = exchange()
    low = np.kron(np.diag([1, 0, 0]), np.eye(3))
    matrix = {"q": q, "d": q.T @ low, "p": np.kron([[0, 1, 1], [0, 0, 0], [0, 0, 0]], np.eye(3))}[jump[0]]
    true = np.trace(p.T @ p @ channel(slices, 0.75, [0.3**0.5 * matrix])(np.diag(np.eye(9)[3]))).real
    objective = expectation("10", "p.n", jumps=[{"operator": jump, "rate": 0.3}])
    assert value(tmp_path, objective, model=device, resolution="fixed") == pytest.approx(true, abs=1e-11)


@pytest.mark.parametrize("conserves", [True, False])
def test_noise_counts_the_states_that_only_it_reaches(tmp_path, conserves):
    device, _, q, slices = exchange()
    noise, operator = ("q.n", q.T @ q) if conserves else ("hc(q.a)", q + q.T)
    turned = np.array(
        [u.conj().T @ operator @ u[:, 1] for u in boundaries(0.75 / 200, np.repeat(slices, 200, axis=0))]
    )
    times, frequencies = np.linspace(0, 6, len(turned)), np.linspace(-0.02, 0.02, 41)
    moved = simpson(np.exp(2j * np.pi * np.outer(frequencies, times))[:, :, None] * turned, x=times, axis=1)
    true = 1e-3 * simpson((abs(np.delete(moved, 1, axis=1)) ** 2).sum(axis=1), x=frequencies) / 4
    source = {"operator": noise, "spectrum": [[0, 1e-3], [0.02, 1e-3]]}
    found = value(
        tmp_path, {"plugin": "noise", "sources": [source]}, model=device, target={"from": "01", "to": "10"}
    )
    assert found == pytest.approx(true, rel=0.01)


def test_levels_that_first_order_asks_for_make_the_master_equations_figure_true(tmp_path):
    jumps = [{"operator": "a1", "rate": 1e-5}, {"operator": "dag(a2)", "rate": 1e-5}]
    process = {"plugin": "process", "jumps": jumps}
    device = {"plugin": "transmon", "anharmonicity": [-1.3, -1.5], "detuning": [0.1, 0.2], "levels": 3}
    tables = {"model": device, "target": {"gate": "identity"}, "pulse": {"slices": 600, "duration": 12}}
    solve = [{"kind": "solve", "solver": "geope"}]
    run(write(tmp_path, stage=(), **tables | {"resolution": "fixed"}), tmp_path / "out", f"stage={toml(solve)}")

    def score(*settings):
        path, played = write(tmp_path, process, **tables), tmp_path / "out/pulse.csv"
        return json.loads(gecko("eval", path, played, "--json", *sets(settings)).stdout)["process"]

    true = score("resolution='fixed'", "model.levels=6")
    assert score() == pytest.approx(true, rel=0.02)
    assert score("resolution='fixed'") < true / 2


def test_without_jumps_process_is_the_infidelity_through_a_line(tmp_path):
    line = {"tail": 1, "oversample": 2, "filters": [{"tau": 0.4}]}
    faint = {"plugin": "process", "name": "faint", "jumps": [{"operator": "q.a", "rate": 1e-14}]}
    overlapping = [{"from": "0", "to": "1"}, {"from": [0.6, 0.8], "to": [0.8, 0.6]}]
    for target in ({"gate": "h"}, {"transfers": overlapping}, {"transfers": overlapping, "free_phases": "local-z"}):
        found = scored(tmp_path, {"plugin": "process"}, faint, target=target, line=line)
        assert found["process"] == found["infidelity"] == pytest.approx(found["faint"], abs=1e-12)


def test_robust_takes_a_range_and_a_target_of_its_own(tmp_path):
    error = {"parameter": "constants.z", "range": [0.2, 0.9]}
    sampled = {"plugin": "robust", "errors": [error | {"samples": 4}], "target": {"gate": "y"}}
    worst = max(infidelity(0.75, RANDOM, Y, z) for z in np.linspace(0.2, 0.9, 4))
    assert value(tmp_path, sampled, resolution="fixed") == pytest.approx(worst, abs=1e-13)
    worst = max(infidelity(0.75, RANDOM, Y, z) for z in np.linspace(0.2, 0.9, 701))
    assert value(tmp_path, sampled | {"errors": [error]}) == pytest.approx(worst, rel=1e-3)


def test_free_phases_are_those_at_the_middle_of_the_range(tmp_path):
    """An idle qubit's phase at z is 12 z, and what is left at either end is 12 times half the range."""
    target = {"gate": "identity", "free_phases": "local-z"}
    robust = {"plugin": "robust", "parameter": "constants.z", "range": [0.5, 0.6], "target": target}
    assert value(tmp_path, robust, amplitudes=IDLE) == pytest.approx(1 - np.cos(0.3), abs=1e-13)


@pytest.mark.parametrize("statistic, reduce", [("worst", max), ("mean", np.mean)])
def test_robust_of_any_objective(tmp_path, statistic, reduce):
    inner = expectation("0", "30*q.Z", goal=-7, jumps=DECAY)
    errors = [{"parameter": "constants.z", "delta": 0.3, "samples": 2}]
    errors.append({"controls": ["x"], "error": "scale", "range": [0, 0.5], "samples": 2})
    each = [
        value(tmp_path, inner, model=model(z=z), amplitudes=RANDOM * [gain, 1])
        for z, gain in itertools.product((-0.3, 0.3), (1, 1.5))
    ]
    robust = {"plugin": "robust", "errors": errors, "of": inner, "statistic": statistic}
    assert value(tmp_path, robust, resolution="fixed") == pytest.approx(reduce(each), rel=1e-12)


def test_the_worst_case_of_a_large_objective_is_searched(tmp_path):
    exact = [abs(30 * np.cos(12 * z) - 7) for z in np.linspace(0.05, 0.4, 2001)]
    robust = {"plugin": "robust", "errors": [{"parameter": "constants.z", "range": [0.05, 0.4]}]}
    found = value(tmp_path, robust | {"of": expectation([1, 1], "30*q.X", goal=7)}, amplitudes=IDLE)
    assert found == pytest.approx(max(exact), rel=1e-3)


def test_robust_of_a_third_party_s_quality(tmp_path):
    folder, name = BUILD / "tests/templates", "excitation"
    keys = {"settings": ["--set", searching(folder)], "target": {"from": "0", "to": "1"}, "resolution": "fixed"}
    each = [value(tmp_path, {"plugin": name}, model=model(z=z), **keys) for z in (0.1, 0.7)]
    robust = {"plugin": "robust", "parameter": "constants.z", "range": [0.1, 0.7], "samples": 2}
    assert value(tmp_path, robust | {"of": {"plugin": name}}, **keys) == pytest.approx(max(each), rel=1e-12)
    assert abs(each[0] - each[1]) > 0.01


def test_any_plugin_can_be_made_of_another(tmp_path):
    inner = expectation("0", "q.n", jumps=DECAY)
    shifted = {"plugin": "shifted", "of": inner, "parameter": "constants.z", "offset": 0.3}
    found = value(tmp_path, shifted, plugin_path=[str(BUILD / "tests/templates")])
    assert found == pytest.approx(value(tmp_path, inner, model=model(z=0.3)), abs=1e-14)


def test_a_pipeline_without_a_target(tmp_path):
    """A zero pulse is a saddle here. A pi pulse of the least power is flat, with pi^2/T."""
    objectives = {"plugin": "power"}, expectation("0", "q.n", goal=1, weight=0)
    path = write(tmp_path, *objectives, stage={"limits": {"expectation": 1e-8}}, ensemble={"starts": 3})
    path.write_text(path.read_text().replace("stage = [", 'stage = [{ kind = "refine", factor = 2 }, '))
    done = gecko("run", path, "--out", tmp_path / "out")
    result = json.loads((tmp_path / "out/result.json").read_text())
    assert result["stages"][1]["objectives"][0]["after"] == pytest.approx((np.pi - 2e-4) ** 2 / 6, rel=1e-5)
    assert result["infidelity"] is None and result["stages"][1]["infidelity"] is None
    assert {row["infidelity"] for name in ("history", "runs") for row in rows(tmp_path / f"out/{name}.csv")} == {""}
    report = (tmp_path / "out/report.html").read_text()
    assert (
        "infidelity" not in (done.stdout + done.stderr + report).lower() and "Populations in expectation" in report
    )
    gecko("export", tmp_path / "out", "--format", "bruker", "--out", tmp_path / "shape")


@pytest.mark.parametrize("limited", [True, False])
def test_a_free_duration_waits_until_the_pulse_has_a_shape(tmp_path, limited):
    """The pulse is a flat one at its bound of 1, which leaves cos^2(T/2). With weights, 1 = 50 sin(T)."""
    left = expectation("0", "q.n", goal=1, weight=0 if limited else 100)
    stage = {"free_duration": True} | ({"limits": {"expectation": 1e-4}} if limited else {})
    table = {"slices": 8, "duration": 6, "drives": [{"name": "d", "i": "x", "q": "y", "max": 1}]}
    run(write(tmp_path, {"plugin": "duration"}, left, stage=stage, pulse=table), tmp_path / "out")
    durations = [float(row["duration"]) for row in rows(tmp_path / "out/history.csv")]
    assert durations[-1] == pytest.approx(2 * np.arccos(0.01) if limited else np.pi - np.arcsin(0.02), rel=1e-3)
    assert min(durations) > 1


LADDER = [{"name": "q", "kind": "oscillator", "levels": 3, "states": [0, 1, 2]}]


def test_a_penalty_does_not_take_the_start_to_zero(tmp_path):
    """Two steps up a ladder gain only in fourth order, so zero is a local minimum, at Q = 1."""
    ladder = model("x*hc(q.ketbra(0, 1)) + y*hc(q.ketbra(1, 2))", LADDER)
    objectives = expectation("0", "q.ketbra(2, 2)", goal=1), {"plugin": "power", "weight": 0.1}
    run(write(tmp_path, *objectives, model=ladder, ensemble={"starts": 6}), tmp_path / "out")
    assert max(float(row["score"]) for row in rows(tmp_path / "out/runs.csv")) < 0.3


def test_a_pulse_that_has_gone_to_zero_is_noted(tmp_path):
    notes = run(write(tmp_path, {"plugin": "power"}), tmp_path / "out")["notes"]
    assert any("to zero" in note for note in notes)


def test_robust_varies_a_constant_of_a_jump(tmp_path):
    inner = expectation("1", "q.n", jumps=[{"operator": "z*q.a", "rate": 1}])
    robust = {"plugin": "robust", "parameter": "constants.z", "delta": 0.1, "samples": 2, "of": inner}
    found = value(tmp_path, robust, model=model("x*q.X + y*q.Y", z=0.3), amplitudes=IDLE)
    assert found == pytest.approx(np.exp(-6 * 0.2**2), abs=1e-12)


def test_resuming_and_threads_give_the_same_pulse(tmp_path):
    def band(name, to, low, high):
        errors = [{"parameter": "constants.z", "range": [low, high], "samples": 3}]
        return {"plugin": "robust", "name": name, "weight": 0, "errors": errors, "target": {"from": "0", "to": to}}

    objectives = {"plugin": "power"}, band("in", "1", -0.05, 0.05), band("out", "0", 1, 1.2)
    path = write(tmp_path, *objectives, stage={"limits": {"in": 1e-2, "out": 1e-3}, "max_iterations": 40})
    run(path, tmp_path / "whole", flags=["--threads", 1])
    run(path, tmp_path / "parts", "stage.1.max_iterations=2", status=1)
    run(path, tmp_path / "parts", flags=["--resume"])
    assert (pulse(tmp_path / "whole/pulse.csv")[1] == pulse(tmp_path / "parts/pulse.csv")[1]).all()
    report = (tmp_path / "parts/report.html").read_text()
    assert all(words in report for words in (">Profile<", ">Within the bands<", ">bands<", ">limit<"))


def test_the_budget_counts_nothing_twice(tmp_path):
    jumps = [*DECAY, {"operator": "q.n", "rate": 0.02}]
    process, first_order = ({"plugin": name, "jumps": jumps} for name in ("process", "decoherence"))
    robust = {"plugin": "robust", "parameter": "constants.z", "delta": 0.05, "samples": 3}
    aside = robust | {"name": "aside", "target": {"gate": "y"}}
    for objectives, whole in (
        ([first_order | {"weight": 0}, process, aside], "process"),
        ([process, robust | {"name": "plain", "weight": 0}, robust | {"of": process}], "robust"),
    ):
        found = scored(tmp_path, *objectives, target={"gate": "x"})
        sources = [each["source"] for each in found["budget"]["sources"]]
        assert found["budget"]["sum"] == pytest.approx(found[whole], abs=1e-13) and len(set(sources)) == len(
            sources
        )


def test_a_strong_decay_has_one_figure_in_the_budget(tmp_path):
    flip = np.tile([np.pi / 6, 0], (8, 1))
    first_order, exact = (
        scored(
            tmp_path,
            {"plugin": name, "jumps": [{"operator": "q.a", "rate": 0.2}]},
            amplitudes=flip,
            target={"gate": "x"},
        )
        for name in ("decoherence", "process")
    )
    assert first_order["budget"]["sum"] == pytest.approx(exact["process"], abs=1e-12) != first_order["decoherence"]


@unsanitized
@needs_time
def test_memory_does_not_grow_as_the_slices(tmp_path):
    def peak(slices):
        device = model("hc((x - i*y)*q.a)", [{"name": "q", "kind": "oscillator", "levels": 60, "states": [0, 59]}])
        shape = {"slices": slices, "duration": 0.1}
        objective = expectation("0", "q.n", goal=1, jumps=DECAY)
        path = write(tmp_path, objective, stage={"max_iterations": 1}, model=device, pulse=shape)
        command = ["/usr/bin/time", "--format=%M", GECKO, "run", path, "--out", tmp_path / str(slices)]
        return 1024 * int(subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()[-1])

    assert peak(5000) - peak(1500) < 0.1 * 3500 * 16 * 60**2


MANY = [{"name": f"q{k}", "kind": "qubit"} for k in range(16)]


@pytest.mark.parametrize(
    "objective, tables, words",
    [
        (expectation("0", "q.n", jumps=[{"operator": "q.a", "rate": -1}]), {}, "at least 0"),
        (expectation("0", "q.a"), {}, "not Hermitian"),
        (expectation("q.a", "q.n"), {}, "not Hermitian"),
        (expectation("2", "q.n"), {}, "not one of the model's"),
        (expectation([1, 0, 0], "q.n"), {}, "an entry for each"),
        ({"plugin": "process"}, {}, "has no [target]"),
        ({"plugin": "robust", "delta": 0.1}, {}, "has no [target]"),
        ({"plugin": "process", "traced": {"q": 0.1}}, {"target": {"gate": "x"}}, "states = [0]"),
        ({"plugin": "process", "traced": {"m": 0.1}}, {"target": {"gate": "x"}}, 'no part "m"'),
        ({"plugin": "process", "target": {"gate": "cz"}}, {}, "4 x 4"),
        ({"plugin": "process", "target": {"gates": "x"}}, {}, 'Did you mean "gate"'),
        ({"plugin": "robust", "range": [1, 0], "target": {"gate": "x"}}, {}, "the lower first"),
        ({"plugin": "robust", "range": [0, 1], "delta": 1, "target": {"gate": "x"}}, {}, "Give one of them"),
        ({"plugin": "robust", "delta": 1, "of": {"plugin": "smoth"}}, {}, "smooth"),
        ({"plugin": "robust", "delta": 1, "of": expectation("0", "q.nn")}, {}, 'Did you mean "q.n"'),
        ({"plugin": "smooth"}, {"stage": {"spend_tolerance": True}}, "has none"),
        (
            expectation("0" * 16, "q0.n", jumps=[{"operator": "q0.a", "rate": 1}]),
            {"model": model("x*q0.X + y*q1.X", MANY)},
            "of memory",
        ),
    ],
)
def test_refusals_name_the_place(tmp_path, objective, tables, words):
    message = gecko("check", write(tmp_path, objective, **tables), status=2).stderr
    assert words in message and len(re.findall(r"mine.toml:\d+", message)) == 1 and "\\x0a" not in message


def test_solve_needs_a_target(tmp_path):
    path = write(tmp_path, {"plugin": "smooth"})
    refused = gecko("check", path, "--set", "stage=[{ kind = 'solve', solver = 'geope' }]", status=2)
    assert "begin with the gecko stage" in refused.stderr


def test_loss_and_mixed_states_point_here(tmp_path):
    lossy = {"plugin": "matrices", "drift": [[0, 0], [0, "-0.1i"]], "controls": [{"name": "x", "matrix": X}]}
    for tables in ({"model": lossy}, {"target": {"from": "mixed.npy", "to": "0"}}):
        np.save(tmp_path / "mixed.npy", (np.eye(2) + Z / 2) / 2)
        assert "`expectation`" in gecko("check", write(tmp_path, {"plugin": "smooth"}, **tables), status=2).stderr
