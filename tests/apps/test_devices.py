"""The model `hamiltonian` on devices: its time, its checks, its labels; and the gates, taps and bases beside it."""

import json
import tomllib

import numpy as np
import pytest
from harness import (
    PIPELINES,
    final,
    gecko,
    pulse,
    run,
    stages,
    toml,
    unsanitized,
    write_pulse,
    write_tables,
)
from oracle import X, Y, Z, boundaries, infidelity
from oracle import seen as through_line
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.signal import lfilter

QUBIT = {"name": "q", "kind": "qubit"}
RANDOM = np.random.default_rng(3).uniform(-1, 1, (8, 2))


def model(text, parts=(QUBIT,), **constants):
    return {"plugin": "hamiltonian", "parts": parts, "constants": constants, "controls": ["x", "y"], "H": text}


def laboratory(carrier):
    return model("-w*q.Z/2 + (x*cos(w*t) + y*sin(w*t))*q.X", w=carrier)


def scored(folder, amplitudes=RANDOM, dt=0.75, **tables):
    file = write_pulse(folder / "given.csv", dt, amplitudes)
    return json.loads(gecko("eval", write_tables(folder, **tables), file, "--json", status=None).stdout)


def in_laboratory(carrier, dt, seen):
    middles = dt * (np.arange(len(seen)) + 0.5)
    fields = seen[:, 0] * np.cos(carrier * middles) + seen[:, 1] * np.sin(carrier * middles)
    return 1 - abs(np.vdot(X, boundaries(dt, [-carrier * Z / 2 + field * X for field in fields])[-1])) / 2


def test_the_time_is_the_middle_of_each_slice_that_is_seen(tmp_path):
    plain = scored(tmp_path, model=laboratory(3), resolution="fixed")
    assert plain["infidelity"] == pytest.approx(in_laboratory(3, 0.75, RANDOM), abs=1e-13)
    line = {"tail": 2, "oversample": 3, "filters": [{"taps": [0.6, 0.3, 0.1]}]}
    seen = lfilter([0.6, 0.3, 0.1], 1, np.pad(RANDOM, ((0, 2), (0, 0))).repeat(3, 0), axis=0)
    shaped = scored(tmp_path, model=laboratory(3), line=line, resolution="fixed")
    assert shaped["infidelity"] == pytest.approx(in_laboratory(3, 0.25, seen), abs=1e-13)


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_carrier_gets_the_slices_that_it_needs(tmp_path, unit):
    def attempt(folder, line):
        shape = {"slices": 16, "duration": 16 * unit}
        tables = {"model": laboratory(2 / unit), "pulse": shape, "stage": stages({"plugin": "smooth"})}
        result = run(write_tables(tmp_path, **tables | line), tmp_path / folder)
        dt, amplitudes = pulse(tmp_path / folder / "pulse.csv")
        gate = np.eye(2, dtype=complex)
        for n, (x, y) in enumerate(amplitudes * unit):

            def rate(t, u, x=x, y=y):
                return (-1j * (-Z + (x * np.cos(2 * t) + y * np.sin(2 * t)) * X) @ u.reshape(2, 2)).ravel()

            span = np.array([n, n + 1]) * dt / unit
            gate = (
                solve_ivp(rate, span, gate.ravel(), method="DOP853", rtol=1e-12, atol=1e-13).y[:, -1].reshape(2, 2)
            )
        return result, 1 - abs(np.vdot(X, gate)) / 2

    fixed, true = attempt("fixed", {"resolution": "fixed"})
    assert fixed["infidelity"] < 1e-7 and fixed["device"]["infidelity"] == pytest.approx(true, rel=0.02)
    free, true = attempt("free", {})
    assert free["infidelity"] == pytest.approx(true, abs=1e-8) and true < 1e-7
    assert not (tmp_path / "free/seen.csv").exists()


def test_the_duration_is_free_under_a_carrier_and_a_line(tmp_path):
    """The drive turns with the qubit, so the shortest pi pulse at a Rabi frequency of 1 lasts pi."""
    path = write_tables(
        tmp_path,
        model=model("-w*q.Z/2 + hc((x - i*y)*exp(i*w*t)*q.a)/2", w=5),
        target={"from": "0", "to": "1"},
        pulse={"slices": 10, "duration": 6, "drives": [{"name": "d", "i": "x", "q": "y", "max": 1}]},
        line={"oversample": 100},
        stage=stages({"plugin": "duration"}, free_duration=True),
    )
    assert run(path, tmp_path / "out")["duration"] == pytest.approx(np.pi, rel=1e-4)


def test_every_quality_of_the_dynamics_follows_the_time(tmp_path):
    """A phase that turns with the time is the same as amplitudes that turn."""
    objectives = [
        {"plugin": "path"},
        {"plugin": "population", "states": [1]},
        {"plugin": "decoherence", "jumps": [{"operator": "q.a", "rate": 0.01}]},
        {"plugin": "noise", "sources": [{"operator": "q.Z", "spectrum": [[0, 1e-3], [0.1, 1e-3]]}]},
        {"plugin": "robust", "parameter": "constants.z", "delta": 0.1},
    ]
    turned = (RANDOM @ [1, 1j]) * np.exp(0.7j * 0.75 * (np.arange(8) + 0.5))
    timed = scored(
        tmp_path,
        model=model("z*q.Z + hc((x - i*y)*exp(-0.7*i*t)*q.a)", z=0.2),
        stage=stages(*objectives),
        resolution="fixed",
    )
    fixed = model("z*q.Z + hc((x - i*y)*q.a)", z=0.2)
    wanted = scored(
        tmp_path, np.c_[turned.real, turned.imag], model=fixed, stage=stages(*objectives), resolution="fixed"
    )
    assert timed["objectives"] == pytest.approx(wanted["objectives"], rel=1e-11)


def test_solvers_under_the_time(tmp_path):
    for solver in ("grape", "crab"):
        run(
            write_tables(tmp_path, model=laboratory(1), stage=[{"kind": "solve", "solver": solver}]),
            tmp_path / solver,
        )
    path = write_tables(tmp_path, model=laboratory(1), stage=[{"kind": "solve", "solver": "krotov"}])
    assert "cannot follow the time t" in gecko("check", path, status=2).stderr


def test_robust_varies_constants_and_the_numbers_of_parts(tmp_path):
    def device(ej=3.0, g=1.0):
        part = {"name": "q", "kind": "circuit", "levels": 3, "EC": 0.5, "EJ": ej, "EL": 0.4, "flux": 0.45}
        return model("q.H + g*(x*q.phase + y*q.charge)", [part], g=g)

    for parameter, key, value in (("parts.1.EJ", "ej", 3), ("constants.g", "g", 1)):
        robust = {"plugin": "robust", "parameter": parameter, "delta": 0.1, "samples": 2}
        ends = [scored(tmp_path, model=device(**{key: value + error}))["infidelity"] for error in (-0.1, 0.1)]
        assert scored(tmp_path, model=device(), stage=stages(robust))["robust"] == pytest.approx(
            max(ends), abs=1e-12
        )


def test_a_label_has_a_digit_for_each_part_with_several_states(tmp_path):
    parts = [
        {"name": "a", "kind": "oscillator", "levels": 4, "states": [0, 1, 3]},
        {"name": "b", "kind": "qubit", "states": [1]},
        {"name": "c", "kind": "spin", "s": 1, "states": [2, 1, 0]},
    ]
    device = model("x*b.n*hc(a.ketbra(1, 3)*c.ketbra(2, 1))", parts)
    swap = np.array([[np.pi / 2, 0]])
    assert scored(tmp_path, swap, 1, model=device, target={"from": "10", "to": "21"})["infidelity"] < 1e-15
    assert scored(tmp_path, swap, 1, model=device, target={"from": "12", "to": "12"})["infidelity"] < 1e-15
    for label in ("30", "100", "1"):
        path = write_tables(tmp_path, model=device, target={"from": label, "to": "00"})
        assert "among its 3, 3" in gecko("check", path, status=2).stderr


@unsanitized
def test_sixteen_spins_keep_their_symmetry(tmp_path):
    """Under a global field, <1...1|U|0...0> is that of one spin to the power 16."""
    parts = [{"name": f"q{k}", "kind": "qubit"} for k in range(16)]
    text = " + ".join(f"(x*q{k}.X + y*q{k}.Y)/2" for k in range(16))
    amplitudes = np.array([[2.0, 0.2], [1.0, -0.3]])
    tables = {"model": model(text, parts), "target": {"from": "0" * 16, "to": "1" * 16}}
    one = abs(boundaries(1, [(x * X + y * Y) / 2 for x, y in amplitudes])[-1][1, 0])
    assert scored(tmp_path, amplitudes, 1, **tables)["infidelity"] == pytest.approx(1 - one**16, abs=1e-12)
    assert "17 of the 65536 states" in gecko("check", write_tables(tmp_path, **tables)).stdout


@pytest.mark.parametrize("name", ["transmon-dressed", "rydberg-cz", "cavity-fock"])
def test_the_other_models_as_formulas_score_the_same(tmp_path, name):
    np.save(
        tmp_path / "any.npy", np.random.default_rng(4).uniform(-0.2, 0.2, (20, 1 if name == "rydberg-cz" else 4))
    )
    table = tomllib.loads((PIPELINES / "data/as-formulas.toml").read_text())[name]
    rewritten = ["--set", f"model={toml(table)}"]
    command = ["eval", PIPELINES / f"{name}.toml", tmp_path / "any.npy", "--json", "--set", "pulse.duration=10"]
    before, after = (json.loads(gecko(*command, *words, status=None).stdout) for words in ([], rewritten))
    assert after["infidelity"] == pytest.approx(before["infidelity"], abs=1e-13)
    assert after["objectives"] == pytest.approx(before["objectives"], rel=1e-9)


@pytest.mark.parametrize(
    "target, matrix",
    [
        ({"gate": "identity"}, np.eye(4)),
        ({"gate": "sqrt-iswap"}, expm(1j * np.pi / 8 * (np.kron(X, X) + np.kron(Y, Y)))),
        ({"gate": "rxx", "angle": 0.7}, expm(-0.35j * np.kron(X, X))),
        ({"gate": "ryy", "angle": 0.7}, expm(-0.35j * np.kron(Y, Y))),
        ({"gate": "cphase", "angle": 0.7}, np.diag([1, 1, 1, np.exp(0.7j)])),
    ],
)
def test_named_gates(tmp_path, target, matrix):
    device = model("x*(q.X + p.Z*q.Y) + y*(p.X + p.Y*q.Z) + p.n*q.n", [QUBIT | {"name": "p"}, QUBIT])
    np.save(tmp_path / "gate.npy", matrix)
    wanted = scored(tmp_path, model=device, target={"file": "gate.npy"})["infidelity"]
    assert scored(tmp_path, model=device, target=target)["infidelity"] == pytest.approx(wanted, abs=1e-14)


@pytest.mark.parametrize("count", [3, 200])
@pytest.mark.parametrize("i, q", ["xy", "yx"])
def test_complex_taps_act_on_a_drive(tmp_path, count, i, q):
    taps = 0.5 ** np.arange(1, count + 1) * np.exp(0.4j * np.arange(1, count + 1))
    np.save(tmp_path / "taps.npy", taps)
    path = write_tables(
        tmp_path,
        pulse={"slices": 12, "duration": 9, "drives": [{"name": "d", "i": i, "q": q, "max": 1}]},
        line={"oversample": 20, "filters": [{"tau": 0.1}, {"taps": "taps.npy"}]},
        stage=stages({"plugin": "power"}),
        resolution="fixed",
    )
    assert run(path, tmp_path / "out")["stages"][1]["stop"] == "converged"
    dt, sent = pulse(tmp_path / "out/pulse.csv")
    order = 1 if i == "x" else -1
    signal = lfilter(
        taps, 1, through_line(dt, sent, oversample=20, filters=[{"tau": 0.1}])[1][:, ::order] @ [1, 1j]
    )
    seen = np.c_[signal.real, signal.imag][:, ::order]
    assert abs(pulse(tmp_path / "out/seen.csv")[1] - seen).max() < 1e-13 and infidelity(dt / 20, seen) < 1e-7


def test_complex_taps_need_pairs(tmp_path):
    path = write_tables(tmp_path, line={"filters": [{"controls": ["x"], "taps": [1, "0.1*i"]}]})
    assert "has no partner" in gecko("check", path, status=2).stderr


def test_the_coefficients_of_a_basis_give_the_pulse(tmp_path):
    shapes = np.c_[np.ones(12), 1e-9 * np.arange(12), np.arange(12) ** 2]
    shape = {"slices": 12, "duration": 6, "basis": {"x": {"sines": 3}, "y": shapes}}
    result = run(write_tables(tmp_path, pulse=shape, stage=stages({"plugin": "power"})), tmp_path / "out")
    sines, amplitudes = (
        np.sin(np.pi * np.outer(np.arange(12) + 0.5, [1, 2, 3]) / 12),
        pulse(tmp_path / "out/pulse.csv")[1],
    )
    made = np.c_[sines @ result["coefficients"]["x"], shapes @ result["coefficients"]["y"]]
    assert abs(made - amplitudes).max() < 1e-13 and final(result)["power"] > 1


TRANSMONS = {"plugin": "transmon", "anharmonicity": [-1, -1]}


@pytest.mark.parametrize(
    "tables",
    [
        {"model": {"plugin": "transmon", "anharmonicity": [-1]}, "target": {"matrix": np.eye(3)}},
        {"model": {"plugin": "transmon", "anharmonicity": [-1]}, "target": {"from": "0", "to": "2"}},
        {"model": TRANSMONS | {"levels": [3, 4]}},
        {"model": TRANSMONS | {"EJ": 20, "EC": 0.2}},
        {"model": TRANSMONS | {"controls": ["x", "y"]}},
        {"model": TRANSMONS, "target": {"gate": "cz"}, "line": {"mixing": np.eye(2)[[0, 1, 0, 1]]}},
        {"model": {"plugin": "rydberg", "atoms": 3, "blockade": [50, 50, 1]}},
        {"model": {"plugin": "matrices", "EJ": 20}},
    ],
)
def test_what_another_model_cannot_state_points_here(tmp_path, tables):
    assert 'the model "hamiltonian"' in gecko("check", write_tables(tmp_path, **tables), status=2).stderr
