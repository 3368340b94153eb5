"""What errors, decay and noise cost, against textbook pulses, QuTiP and Monte Carlo."""

import json

import numpy as np
import oracle
import pytest
import qutip
from harness import BUILD, PIPELINES, final, gecko, pulse, run, stages, write_pulse, write_tables
from oracle import X, Z

GAIN = {"controls": ["x", "y"], "error": "scale"}
OFFSET = {"parameter": "drift.Z"}
LOWER = [[0, 1], [0, 0]]


def scored(folder, given, objective, names="x,y", **tables):
    dt, amplitudes = given
    shape = {"slices": len(amplitudes), "duration": dt * len(amplitudes)}
    pipeline = write_tables(folder, pulse=shape, stage=stages(objective), **tables)
    return json.loads(gecko("eval", pipeline, write_pulse(folder / "given.csv", *given, names), "--json").stdout)


def value(folder, given, objective, **tables):
    return scored(folder, given, objective, **tables)["objectives"][objective["plugin"]]


def robust(*errors, **keys):
    return {"plugin": "robust", "errors": errors, **keys}


@pytest.mark.parametrize(
    ("sequence", "error", "order"),
    [
        ("SQUARE", GAIN, 2),
        ("SK1", GAIN, 4),
        ("BB1", GAIN, 6),
        ("SQUARE", OFFSET, 2),
        ("CORPSE", OFFSET, 4),
        ("CORPSE", GAIN, 2),
    ],
)
def test_composite_pulses_have_their_known_orders(tmp_path, sequence, error, order):
    deltas = (0.02, 0.01) if order == 6 else (0.002, 0.001)
    large, small = (value(tmp_path, getattr(oracle, sequence), robust(error | {"delta": each})) for each in deltas)
    assert np.log2(large / small) == pytest.approx(order, abs=0.03)


def test_bb1_under_one_shared_gain_error(tmp_path):
    dt, amplitudes = oracle.BB1
    found = value(tmp_path, oracle.BB1, robust(GAIN | {"delta": 0.1}))
    assert found == pytest.approx(oracle.infidelity(dt, 1.1 * amplitudes), rel=1e-8)
    assert found == pytest.approx(4.62e-6, rel=2e-3)


@pytest.mark.parametrize("seed", range(3))
def test_joint_errors_give_the_true_worst_case_and_the_mean(tmp_path, seed):
    dt, amplitudes = 1.5, np.random.default_rng(seed).uniform(-1, 1, (6, 2))

    def grid(count):
        steps = np.linspace(-1, 1, count)
        return [oracle.infidelity(dt, amplitudes * (1 + 0.3 * a), z=0.6 * b) for a in steps for b in steps]

    errors = GAIN | {"delta": 0.3}, OFFSET | {"delta": 0.6}
    assert value(tmp_path, (dt, amplitudes), robust(*errors)) == pytest.approx(max(grid(41)), rel=0.02)
    mean = value(tmp_path, (dt, amplitudes), robust(*errors, statistic="mean"))
    weights = np.r_[0.5, np.ones(39), 0.5] / 40
    assert mean == pytest.approx(np.kron(weights, weights) @ grid(41), rel=0.02)
    fixed = scored(tmp_path, (dt, amplitudes), robust(*errors, statistic="mean"), resolution="fixed")
    assert fixed["robust"] == pytest.approx(np.mean(grid(11)), rel=1e-10)


def test_samples_that_look_resolved_by_chance_do_not_hide_the_worst_case(tmp_path):
    """This infidelity is 1 - |cos(wave x error)|, and at some waves a few samples look smooth."""
    for wave in np.linspace(9, 40, 60):
        given = wave, np.array([[0.0, 0.0]])
        found = value(
            tmp_path, given, robust(OFFSET | {"delta": 1}, GAIN | {"delta": 0.1}), target={"matrix": np.eye(2)}
        )
        assert found == pytest.approx(1, rel=0.02), wave


def test_a_parameter_can_be_scaled(tmp_path):
    controls = [{"name": name, "terms": {name.upper(): 0.5}} for name in "xy"]
    model = {"plugin": "pauli", "drift": {"Z": 0.2}, "controls": controls}
    found = value(tmp_path, oracle.SQUARE, robust(OFFSET | {"error": "scale", "delta": 0.5}), model=model)
    assert found == pytest.approx(oracle.infidelity(*oracle.SQUARE, z=0.3), rel=1e-10)


def test_population_of_a_pi_pulse_is_half_its_time(tmp_path):
    given, target = (np.pi / 50, np.tile([1.0, 0], (50, 1))), {"from": "0", "to": "1"}
    assert value(tmp_path, given, {"plugin": "population", "states": [1]}, target=target) == pytest.approx(
        np.pi / 2
    )
    plugins = [str(BUILD / "tests/templates")]
    assert value(tmp_path, given, {"plugin": "excitation"}, target=target, plugin_path=plugins) == pytest.approx(
        np.pi / 2
    )
    gecko("plugin", "check", BUILD / "tests/templates/excitation.so")
    halfway = {"plugin": "halfway", "level": 1}
    assert value(tmp_path, given, halfway, target=target, plugin_path=plugins) == pytest.approx(0.5)
    gecko("plugin", "check", BUILD / "tests/templates/halfway.so")


@pytest.mark.parametrize(("rate", "first_order_holds"), [(1e-4, True), (0.3, False)])
def test_decoherence_against_the_master_equation(tmp_path, rate, first_order_holds):
    dt, coarse = 0.8, np.random.default_rng(1).uniform(-1, 1, (5, 2))
    jumps = [(np.array(LOWER), rate), (Z, rate / 3)]
    gate = oracle.boundaries(dt, oracle.hamiltonians(coarse))[-1]
    collapse = [qutip.Qobj(size**0.5 * operator) for operator, size in jumps]
    options = {"atol": 1e-13, "rtol": 1e-12}
    options = qutip.Options(**options) if qutip.__version__ < "5" else options
    channel = qutip.to_super(qutip.qeye(2))
    for h in oracle.hamiltonians(coarse):
        channel = qutip.mesolve(qutip.Qobj(h), channel, [0, dt], collapse, options=options).states[-1]
    loss = (1 - (qutip.to_super(qutip.Qobj(gate)).dag() * channel).tr().real / 4) / 2

    objective = {
        "plugin": "decoherence",
        "jumps": [{"operator": operator, "rate": size} for operator, size in jumps],
    }
    score = scored(
        tmp_path,
        (dt / 20, np.repeat(coarse, 20, axis=0)),
        objective,
        target={"matrix": np.dstack([gate.real, gate.imag])},
    )
    assert score["budget"]["sum"] == pytest.approx(1 - np.sqrt(1 - 2 * loss), rel=1e-3)
    assert (score["objectives"]["decoherence"] == pytest.approx(loss, rel=1e-3)) == first_order_holds


@pytest.mark.parametrize(("operator", "error"), [("Z", "offset"), ("x", "scale")])
def test_noise_against_monte_carlo(tmp_path, operator, error):
    random = np.random.default_rng(7)
    dt, amplitudes, split, traces = 0.8, random.uniform(-1, 1, (6, 2)), 16, 20_000
    frequencies = np.linspace(0, 0.6, 25)
    densities = 1e-5 / (1 + (frequencies / 0.15) ** 2)
    fine = np.repeat(amplitudes, split, axis=0)
    times = (np.arange(len(fine)) + 0.5) * dt / split
    variances = densities * np.convolve(np.diff(frequencies), [0.5, 0.5])
    waves = np.sqrt(variances)[:, None] * np.exp(2j * np.pi * np.outer(frequencies, times))
    noise = ((random.normal(size=(traces, 25)) + 1j * random.normal(size=(traces, 25))) @ waves).real
    gates = np.eye(2, dtype=complex)
    for h, row, beta in zip(oracle.hamiltonians(fine), fine, noise.T, strict=True):
        noisy = h + beta[:, None, None] * (Z if operator == "Z" else row[0] * X / 2)
        size = np.linalg.norm(noisy, axis=(1, 2), keepdims=True) / 2**0.5
        gates = (np.cos(size * dt / split) * np.eye(2) - 1j * np.sin(size * dt / split) * noisy / size) @ gates
    clean = oracle.boundaries(dt, oracle.hamiltonians(amplitudes))[-1]
    losses = 1 - abs(np.einsum("ij,nij->n", clean.conj(), gates)) / 2

    source = {"operator": operator, "error": error, "spectrum": np.column_stack([frequencies, densities])}
    found = value(tmp_path, (dt, amplitudes), {"plugin": "noise", "sources": [source]})
    assert 3 * losses.std() / traces**0.5 < 0.03 * found
    assert found == pytest.approx(losses.mean(), rel=0.03)


@pytest.mark.parametrize("quality", ["decoherence", "noise", "population"])
def test_gradients_for_a_state_transfer(tmp_path, quality):
    """For a gate, Tr(rho A) vanishes with the trace of A, and so does its part of the gradient."""
    pipeline = write_tables(tmp_path, target={"from": "0", "to": "1"})
    assert (
        "gradient"
        in gecko("plugin", "check", BUILD / f"lib/gecko/plugins/{quality}.so", "--pipeline", pipeline).stdout
    )


def test_one_budget_in_the_summary_the_report_and_eval(tmp_path):
    objectives = [
        robust(GAIN | {"delta": 0.01}),
        {"plugin": "decoherence", "jumps": [{"operator": LOWER, "rate": 1e-4}, {"operator": "Z", "rate": 1e-5}]},
        {"plugin": "noise", "sources": [{"operator": "Z", "spectrum": str(PIPELINES / "data/pink.csv")}]},
    ]
    pipeline = write_tables(tmp_path, stage=stages(*objectives, max_iterations=5))
    summary = gecko("run", pipeline, "--out", tmp_path / "out").stdout
    result = json.loads((tmp_path / "out/result.json").read_text())
    costs = [each["infidelity"] for each in result["budget"]["sources"]]
    assert len(costs) == 5 and sum(costs) == pytest.approx(result["budget"]["sum"])
    assert sum(costs) == pytest.approx(sum(final(result).values()), rel=1e-6)
    evaluated = gecko("eval", pipeline, tmp_path / "out/pulse.csv").stdout
    for text in (summary, evaluated, (tmp_path / "out/report.html").read_text()):
        assert "jumps by Z" in text and "noise on Z" in text


def test_the_shortest_robust_gate_is_truly_within_its_limit(tmp_path):
    run(PIPELINES / "shortest-robust.toml", tmp_path, "ensemble={}")
    dt, amplitudes = pulse(tmp_path / "pulse.csv")
    assert max(oracle.infidelity(dt, gain * amplitudes) for gain in np.linspace(0.95, 1.05, 41)) <= 1.02e-4


@pytest.mark.parametrize(
    ("objective", "words"),
    [
        ({"plugin": "decoherence", "jumps": [{"operator": "Z", "rate": -1}]}, ["rate", "at least 0"]),
        ({"plugin": "decoherence", "jumps": [{"operator": [[1]], "rate": 1}]}, ["1 x 1", "2 states"]),
        ({"plugin": "decoherence", "jumps": [{"operator": "a1", "rate": 1}]}, ['"a1"', "x, y"]),
        ({"plugin": "decoherence", "jumps": [{"operator": "ZZ", "rate": 1}]}, ['"ZZ"', "each qubit"]),
        ({"plugin": "noise", "sources": [{"operator": "Z", "spectrum": [[0, 1], [1, -1]]}]}, ["row 2", "negative"]),
        ({"plugin": "noise", "sources": [{"operator": "Z", "spectrum": [[1, 1], [0, 1]]}]}, ["row 2", "Sort"]),
        ({"plugin": "noise", "sources": [{"operator": LOWER, "spectrum": [[0, 1], [1, 1]]}]}, ["Hermitian"]),
        ({"plugin": "population", "states": [2]}, ["2"]),
        (robust(*[GAIN | {"delta": 0.1, "samples": 101}] * 3), ["1000000", "`samples`"]),
        (robust(GAIN | OFFSET | {"delta": 0.1, "controls": ["x"]}), ["`controls`", "`parameter`"]),
    ],
    ids=lambda each: each[-1] if isinstance(each, list) else each["plugin"],
)
def test_bad_input_gives_the_place_and_the_remedy(tmp_path, objective, words):
    message = gecko("check", write_tables(tmp_path, stage=stages(objective)), status=2).stderr
    assert [word for word in ["mine.toml:5", *words] if word not in message] == [], message
