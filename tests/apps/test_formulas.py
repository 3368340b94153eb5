"""Formulas: where a number is read, as H, and as a quality's operator. Mistakes are shown where they are."""

import json
import math
import re

import numpy as np
import pytest
import scipy.special
from harness import BUILD, PAULI, gecko, pulse, run, sets, stages, toml, write_pipeline, write_pulse, write_tables
from oracle import X, Y, Z, boundaries

QUBIT, CAVITY = {"name": "q", "kind": "qubit"}, {"name": "c", "kind": "oscillator", "levels": 4, "states": [0]}
DRIVE = "(x*q.X + y*q.Y)/2"


def model(text, parts=(QUBIT, CAVITY), **keys):
    usual = {"plugin": "hamiltonian", "parts": parts, "constants": {"chi": 0.3}, "controls": ["x", "y"], "H": text}
    return usual | keys


def refusal(folder, **tables):
    return gecko("check", write_tables(folder, **tables), status=2).stderr


def under_caret(message):
    """The text from the caret on."""
    shown, caret = re.search(r"\| (.*)\n +\| ( *)\^", message).groups()
    return shown[len(caret) :]


def scored(folder, amplitudes, dt, **tables):
    file = write_pulse(folder / "given.csv", dt, amplitudes)
    return json.loads(gecko("eval", write_tables(folder, **tables), file, "--json", status=None).stdout)


@pytest.mark.parametrize(
    "text, value",
    [
        ("2*pi*(0.687 - 0.579) + 6", 2 * math.pi * (0.687 - 0.579) + 6),
        ("10 - 2^2", 6),
        ("10 + -2^2", 6),
        ("2^3^0.5", 2 ** (3**0.5)),
        ("12*2^-1", 6),
        ("2**3", 8),
        ("48/4/2", 6),
        ("9 - 2 - 1", 6),
        ("sqrt(36)*exp(0)*cos(0) + sin(0) + tan(0) + tanh(0) + log(1)", 6),
        ("abs(\u22126)\u00a0", 6),
        ("min(9, 5) + max(-1, step(0)) + step(-1e-9) + sinh(0) + atan(0) + erf(0) + sinc(0) - cosh(0)", 6),
        (" 2*PI ", 2 * math.pi),
        (".6e+1", 6),
    ],
)
def test_a_number_may_be_a_formula(tmp_path, text, value):
    assert run(write_tables(tmp_path, pulse={"slices": 1, "duration": text}), tmp_path / "out")["duration"] == value


FUNCTIONS = {
    "sinh(u)": np.sinh,
    "cosh(-u)": np.cosh,
    "atan(-2*u)": lambda u: -np.arctan(2 * u),
    "erf(u)": scipy.special.erf,
    "sinc(u/9)": lambda u: np.sinc(u / 9 / np.pi),
    "u^2*step(-u)": lambda u: u**2 * (u <= 0),
    "min(u, 0.3)^2": lambda u: np.minimum(u, 0.3) ** 2,
    "sqrt(max(0, 1 - u)^3)": lambda u: np.maximum(0, 1 - u) ** 1.5,
    "hc(cosh(i*u))": lambda u: 2 * np.cos(u),
}


@pytest.mark.parametrize("text", FUNCTIONS)
def test_each_function_has_its_value_and_its_slope(tmp_path, text):
    amplitudes = np.random.default_rng(2).uniform(-1, 1, (5, 2))
    given = model(f"{text.replace('u', '(x + y/2)')}*q.Z + {DRIVE}", [QUBIT])
    gate = boundaries(0.4, [FUNCTIONS[text](x + y / 2) * Z + (x * X + y * Y) / 2 for x, y in amplitudes])[-1]
    assert scored(tmp_path, amplitudes, 0.4, model=given)["infidelity"] == pytest.approx(
        1 - abs(np.vdot(X, gate)) / 2
    )
    gecko(
        "plugin",
        "check",
        BUILD / "lib/gecko/plugins/hamiltonian.so",
        *sets(f"{key}={toml(item)}" for key, item in given.items() if key != "plugin"),
    )


@pytest.mark.parametrize("jump, size", [(1.5, 3), (1.499, 3), (1.37, 3), (0.01, -1)])
def test_a_jump_within_a_slice_has_its_true_figure(tmp_path, jump, size):
    given = model(f"{size}*step(t - {jump})*q.Z + {DRIVE}", [QUBIT])
    result = run(write_tables(tmp_path, model=given, pulse={"slices": 6, "duration": 3}), tmp_path / "out")
    amplitudes = np.repeat(pulse(tmp_path / "out/pulse.csv")[1], 500, axis=0)
    slices = [size * (n >= round(1000 * jump)) * Z + (x * X + y * Y) / 2 for n, (x, y) in enumerate(amplitudes)]
    true = 1 - abs(np.vdot(X, boundaries(1e-3, slices)[-1])) / 2
    assert result["infidelity"] == pytest.approx(true, rel=0.02, abs=1e-8) and bool(result.get("resolution")) == (
        jump != 1.5
    )


def test_a_brief_kick_is_not_missed(tmp_path):
    given = model(f"200*step(0.001 - abs(t - 1.302))*q.Z + {DRIVE}", [QUBIT])
    before, kick, after = ([np.pi / 8 * X + z * Z] * n for z, n in ((0, 1301), (200, 2), (0, 2697)))
    true = 1 - abs(np.vdot(X, boundaries(1e-3, before + kick + after)[-1])) / 2
    assert scored(tmp_path, np.tile([np.pi / 4, 0], (4, 1)), 1, model=given)["infidelity"] == pytest.approx(
        true, rel=0.02
    )


def test_a_name_of_ones_own_hides_a_function(tmp_path):
    amplitudes, own = np.full((2, 2), 0.4), {"constants": {"step": 0.3, "max": 2}}
    expected = scored(tmp_path, amplitudes, 1, model=model("0.6*q.Z + " + DRIVE))
    assert scored(tmp_path, amplitudes, 1, model=model("step*max*q.Z + " + DRIVE, **own)) == expected
    assert "no function" in refusal(tmp_path, model=model("step(t)*q.Z + " + DRIVE, **own))


@pytest.mark.parametrize(
    "tables",
    [
        *(
            {"model": model(f"{word}*q.Z + {DRIVE}")}
            for word in ("erfc(t)", "asin(t)", "atanh(t)", "sign(t)", "log10(t)", "phi", "q.x", "q.Sz")
        ),
        *({"target": {"gate": gate}} for gate in ("cswap", "ccx", "sqrtswap", "rxz")),
        {"time_unit": "ps"},
        {"pulse": {"slices": 8, "duration": 6, "bounds": {"z": [0, 1]}}},
        {"stage": stages({"plugin": "leak"})},
    ],
)
def test_nothing_is_suggested_that_changes_the_physics(tmp_path, tables):
    assert "Did you mean" not in refusal(tmp_path, **tables)


def test_a_jump_may_have_complex_weights_or_leave_a_rydberg_state(tmp_path):
    def process(operator, **tables):
        objective = {"plugin": "process", "jumps": [{"operator": operator, "rate": 0.1}]}
        write_pulse(tmp_path / "p.csv", 0.5, np.full((4, 2), 0.8), tables.pop("names", "x,y"))
        pipeline = write_tables(tmp_path, stage=stages(objective), **tables)
        return json.loads(gecko("eval", pipeline, tmp_path / "p.csv", "--json").stdout)["process"]

    assert process({"X": 0.5, "Y": "0.5i"}) == pytest.approx(process([[0, 1], [0, 0]]))
    atom = {"model": {"plugin": "rydberg", "atoms": 1, "controls": ["rabi", "phase"]}, "names": "rabi,phase"}
    for name, level in (("b1", 0), ("a1", 1), ("n1", 2)):
        assert process(name, **atom) == pytest.approx(process(np.outer(np.eye(3)[level], [0, 0, 1]), **atom))


def test_formulas_stand_in_bounds_ends_limits_terms_and_matrices(tmp_path):
    controls = [{"name": name, "terms": {name.upper(): "1 - 1/2"}} for name in "xy"]
    path = write_tables(
        tmp_path,
        model={"plugin": "pauli", "controls": controls},
        target={"matrix": [[0, "exp(-i*pi/4)"], ["(1 + 1i)/sqrt(2)", ["1 - 1", "sin(0)"]]]},
        pulse={"slices": 12, "duration": 9, "bounds": {"x": ["1 - 2", "sqrt(1)"]}, "ends": "2^-3"},
        stage=stages({"plugin": "smooth"}, {"plugin": "peak", "weight": 0}, limits={"peak": "1 - 0.1"}),
    )
    assert run(path, tmp_path / "out")["stages"][1]["objectives"][1]["limit"] == 0.9
    dt, amplitudes = pulse(tmp_path / "out/pulse.csv")
    gate = boundaries(dt, [(x * X + y * Y) / 2 for x, y in amplitudes])[-1]
    assert abs(np.vdot((X + Y) / 2**0.5, gate)) / 2 > 1 - 1e-12 and (amplitudes[0] == 0.125).all()


@pytest.mark.parametrize(
    "tables, place, cause",
    [
        ({"pulse": {"slices": 8, "duration": "2*(pi + 1"}}, "(pi", "never closed"),
        ({"pulse": {"slices": 8, "duration": "2*sqr(2)"}}, "sqr", "Choose sqrt"),
        ({"pulse": {"slices": 8, "duration": "2 pi"}}, "pi", "Write *"),
        ({"pulse": {"slices": 8, "duration": "6,5"}}, ",5", "decimal point"),
        ({"pulse": {"slices": 8, "duration": "1 + sqrt(1 - 2)"}}, "sqrt", '"sqrt(1 - 2)" has no finite value'),
        ({"pulse": {"slices": 8, "duration": "1/(2 - 2)"}}, "/(", "no finite value"),
        ({"pulse": {"slices": 8, "duration": "2*i"}}, "i", "must be real"),
        ({"pulse": {"slices": 8, "duration": 6, "bounds": {"x": [0, "2*pj"]}}}, "pj", "may use pi"),
        ({"pulse": {"slices": 8, "duration": 6, "ends": "1 +"}}, '"', "is missing"),
        ({"target": {"matrix": [[0, "exp(i*pi))"], [1, 0]]}}, ')"', "never opened"),
        ({"model": {"plugin": "pauli", "controls": [{"name": "x", "terms": {"X": "1/2 % 3"}}]}}, "%", "no place"),
        ({"model": model(DRIVE, constants={"a": 1, "b": "2*a"})}, 'a"', 'no name "a"'),
        ({"model": model("chii*q.n + " + DRIVE)}, "chii", 'Did you mean "chi"?'),
        ({"model": model(DRIVE + " + c.N")}, "c.N", "c.n"),
        ({"model": model(DRIVE + " + c.ketbar(0, 0)")}, "c.ketbar", 'Did you mean "c.ketbra"?'),
        ({"model": model(DRIVE + " + c.ketbra(4, 4)")}, "c.ketbra", "from 0 to 3"),
        ({"model": model(DRIVE + " + c.thermal(x)")}, "c.thermal", "do not change"),
        ({"model": model(DRIVE + " + c.thermal")}, "c.thermal", "is a function"),
        ({"model": model(DRIVE + " + chi(c.n)")}, "chi(", "Write *"),
        ({"model": model(DRIVE + " + cos(c.n)")}, "cos", "takes a number"),
        ({"model": model(DRIVE + " + 1/c.n")}, "/c.n", "divided by an operator"),
        ({"model": model(DRIVE + " + c.n^0.5")}, "^", "whole number"),
        ({"model": model(DRIVE + " + c.n^x")}, "^", "whole number"),
        ({"model": model(DRIVE + " + 2^c.n")}, "^", "exponent"),
        ({"model": model(DRIVE + " + c.n/(chi - 0.3)")}, "/(", "no finite value"),
        ({"model": model(DRIVE + " + chi*dag(q.a)*c.a + c.n")}, "chi*", "Write hc(chi*dag(q.a)*c.a)"),
        ({"model": model("x*q.a + x*dag(q.a) + y*c.a + 1e9*c.n")}, "y*c.a", "lacks its partner"),
        ({"model": model("x*q.X + exp(i*y)*q.a + exp(i*y)*dag(q.a)")}, "exp(i*y)*q.a", 'partner "exp(i*y)*dag'),
        ({"model": model(DRIVE + " + q.a*c.a' + 1")}, "' + 1", "dag(A)"),
        ({"model": model(DRIVE + " + c.a.dag()")}, ".dag", "dag(A)"),
        ({"model": model(DRIVE + " + c.a + h.c.")}, '."', "hc(A)"),
        ({"model": model("e^x*q.X")}, "e^", "exp(x)"),
        ({"model": model("x(t)*q.X")}, "x(", "without (t)"),
        ({"model": model(DRIVE + " + exp(-(t - 100)^2)*c.a")}, "exp", "lacks its partner"),
        ({"model": model(DRIVE + " + (abs(x) - x)*c.a")}, "(abs", "lacks its partner"),
        ({"model": model(DRIVE + " - i*chi*c.n/2")}, "i*chi", "`jumps`"),
    ],
)
def test_a_mistake_has_a_caret_under_it(tmp_path, tables, place, cause):
    message = refusal(tmp_path, **tables)
    assert under_caret(message).startswith(place) and cause in message, message


def test_the_caret_finds_the_line_and_the_letter_of_a_long_formula(tmp_path):
    text = write_tables(tmp_path, model=model("H", constants={"a": 1})).read_text()
    lines = text.replace('H = "H"', 'H = """\nx*q.X +\n\t\u03a9*q.Z + oops"""').replace("{ a = 1", '{ "\u03a9" = 1')
    message = gecko("check", write_pipeline(tmp_path, lines), status=2).stderr
    assert "mine.toml:4:10:" in message and under_caret(message).startswith("oops")
    for formula in ("x*q.X + " * 300 + "oops", "x*q.X +\noops"):  # The second is written with an escape.
        message = refusal(tmp_path, model=model(formula))
        assert under_caret(message).startswith("oops") and len(message) < 700
    assert (
        under_caret(gecko("check", write_tables(tmp_path), "--set", "pulse.duration=2*pj", status=2).stderr) == "pj"
    )


@pytest.mark.parametrize(
    "term, rules, place, where",
    [
        ("sqrt(x)", {"bounds": {"x": [-1, 1]}}, "sqrt", {"x": -1}),
        ("log(x)", {"bounds": {"x": [0, 1]}}, "log", {"x": 0}),
        ("1/(x - 0.3)", {"bounds": {"x": [-1, 1]}}, "/(x", {"x": 0.3}),
        ("(x^2 - 0.5)^-2", {"bounds": {"x": [0, 1]}}, "^-2", {"x": 0.5**0.5}),
        ("tan(2*y)", {"bounds": {"y": [0, 1]}}, "tan", {"y": math.pi / 4}),
        ("sqrt(abs(x - 0.4) - 1e-6)", {"bounds": {"x": [0, 1]}}, "sqrt", {"x": 0.4}),
        ("sin(x)/x", {"bounds": {"x": [-1, 2]}}, "/x", {"x": 0}),
        ("exp(1000*x)", {"bounds": {"x": [0, 1]}}, "exp", {"x": 1}),
        ("1/(t - 2.1)", {}, "/(t", {"t": 2.1}),
        ("1/x", {}, "/x", {"x": 0}),
    ],
)
def test_a_formula_that_is_not_finite_within_the_bounds_says_where(tmp_path, term, rules, place, where):
    message = refusal(tmp_path, model=model(f"{DRIVE} + {term}*q.Z"), pulse={"slices": 8, "duration": 6} | rules)
    found = {name: float(value) for name, value in re.findall(r"(\w) = (-?[\d.e-]*\d)", message.split("\n")[0])}
    assert under_caret(message).startswith(place) and found == pytest.approx(where, abs=2e-6), message


def test_a_drives_disc_is_searched_and_its_corners_are_not(tmp_path):
    def tables(radius):
        drives = [{"name": "d", "i": "x", "q": "y", "max": radius}]
        text = DRIVE + " + 0.1*sqrt(1 - x^2 - y^2)*q.Z"
        return {"model": model(text), "pulse": {"slices": 16, "duration": 8, "drives": drives}}

    x, y = map(float, re.search(r"x = (\S+), y = (\S+)\.", refusal(tmp_path, **tables(1.01))).groups())
    assert 1 < math.hypot(x, y) <= 1.01
    run(write_tables(tmp_path, **tables(0.99), stage=stages({"plugin": "smooth"})), tmp_path / "out")


@pytest.mark.parametrize("solver", ["geope", "grape"])
@pytest.mark.parametrize("term, low, high", [("sqrt(x)", 0, 0.4), ("log(x)", 2, 3), ("sqrt(-0.1 - x)", -0.5, -0.1)])
def test_nothing_asks_for_h_outside_the_bounds(tmp_path, solver, term, low, high):
    noise = {"plugin": "noise", "sources": [{"operator": "x", "spectrum": [[0, 1e-4], [0.05, 1e-4]]}]}
    robust = {"plugin": "robust", "parameter": "constants.chi", "delta": 0.01, "samples": 2}
    path = write_tables(
        tmp_path,
        model=model(f"({term}*q.X + y*q.Y + chi*q.Z)/2", [QUBIT]),
        pulse={"slices": 16, "duration": 12, "bounds": {"x": [low, high]}},
        stage=stages({"plugin": "path"}, noise, robust, solver=solver, normalize=True, max_iterations=30),
    )
    assert run(path, tmp_path / "out")["status"] == "ok"


@pytest.mark.parametrize(
    "text, limit",
    [
        ("(" * 101 + "x" + ")" * 101, "deeper than the limit of 100"),
        ("-" * 50_000 + "x", "deeper than the limit of 100"),
        ("x" + "^x" * 20_000, "deeper than the limit of 100"),
        ("x + " * 25_000 + "x", "longer than the limit of 100000"),
        ("(x*q0.X + y*q1.X + sin(x)*q2.X + cos(y)*q3.X + q4.X)^64", "4096 terms"),
        ("q0.X^1025", "from 0 to 1024"),
        ("(" + " + ".join(f"q{k}.X" for k in range(16)) + ")^16", "3e7 entries"),
    ],
    ids=lambda text: text[:20],
)
def test_limits(tmp_path, text, limit):
    parts = [{"name": f"q{k}", "kind": "qubit"} for k in range(16)]
    assert limit in refusal(tmp_path, model=model(text, parts), target={"from": "0" * 16, "to": "1" * 16})


@pytest.mark.parametrize(
    "keys, words",
    [
        ({"controls": ["x", "i"]}, "meaning of its own"),
        ({"constants": {"t": 1}}, "meaning of its own"),
        ({"constants": {"x": 1}}, "already the name"),
        ({"controls": ["x", "y", "flux 1"]}, "cannot stand in a formula"),
        ({"parts": [QUBIT | {"levels": 3}]}, "a qubit has no `levels`"),
        ({"parts": [QUBIT | {"kind": "oscillator"}]}, "an oscillator needs `levels`"),
        ({"parts": [QUBIT | {"kind": "spin", "s": 0.7}]}, "multiple of 1/2"),
        ({"parts": [QUBIT | {"states": [0, 2]}]}, "from 0 to 1"),
        ({"parts": [QUBIT | {"states": [1, 1]}]}, "different levels"),
        ({"parts": [QUBIT, CAVITY | {"levels": 40_000}]}, "dimension 65536"),
        ({"parts": [QUBIT | {"kind": "circuit", "levels": 3, "EC": 1e-9, "EJ": 1e9}]}, "do not converge"),
    ],
)
def test_parts_and_names_are_checked(tmp_path, keys, words):
    assert words in refusal(tmp_path, model=model(DRIVE) | keys)


def test_terms_that_are_hermitian_only_together_are_taken(tmp_path):
    amplitudes = np.random.default_rng(1).uniform(-1, 1, (6, 2))
    text = "sin(2*x)*q.a + 2*sin(x)*cos(x)*dag(q.a) + y*(y + 1)*i*dag(q.a) - i*(y^2 + y)*q.a"
    gate = boundaries(0.5, [np.sin(2 * x) * X + (y * y + y) * Y for x, y in amplitudes])[-1]
    found = scored(tmp_path, amplitudes, 0.5, model=model(text, [QUBIT]))["infidelity"]
    assert found == pytest.approx(1 - abs(np.vdot(X, gate)) / 2, abs=1e-14)


A3 = np.diag(np.sqrt([1, 2]), 1)
TRANSMON = {"plugin": "transmon", "anharmonicity": [-1.0]}
TWO_QUBITS = {"plugin": "pauli", "controls": [{"name": "x", "terms": {"XZ": 1}}, {"name": "y", "terms": {"YY": 1}}]}
NAMED = {
    "plugin": "matrices",
    "operators": {"a": A3},
    "constants": {"g": 0.5},
    "drift": "g*dag(a)*a",
    "controls": [{"name": "x", "matrix": "hc(a)"}, {"name": "y", "matrix": "hc(i*a)"}],
    "subspace": [0, 1],
}
OSCILLATOR = model("hc((x - i*y)*q.a) + chi*q.n^2", [{"name": "q", "kind": "oscillator", "levels": 3}])
XI_ZZ = 0.5 * np.kron(X, PAULI["I"]) - 2 * np.kron(Z, Z)


@pytest.mark.parametrize(
    "device, operator, matrix",
    [
        (OSCILLATOR, "q.a", A3),
        (OSCILLATOR, "chi*q.a^2/2 + q.ketbra(2, 0)", 0.15 * A3 @ A3 + np.outer([0, 0, 1], [1, 0, 0])),
        (OSCILLATOR, "q.thermal(1) - 1", np.diag([4, 2, 1]) / 7 - np.eye(3)),
        (TRANSMON, "dag(a1)*n1/sqrt(2)", A3.T @ np.diag([0, 1, 2]) / 2**0.5),
        (NAMED, "a", A3),
        (NAMED, "g*(a + dag(a))", (A3 + A3.T) / 2),
        (TWO_QUBITS, {"XI": "1/2", "ZZ": -2}, XI_ZZ),
        (TWO_QUBITS, "0.5*XI - 2*ZZ", XI_ZZ),
    ],
)
def test_a_qualitys_operator_may_be_a_formula(tmp_path, device, operator, matrix):
    def tables(given):
        decay = {"plugin": "decoherence", "jumps": [{"operator": given, "rate": 0.01}]}
        return {"model": device, "target": {"gate": "identity"}, "stage": stages(decay), "resolution": "fixed"}

    np.save(tmp_path / "given.npy", np.random.default_rng(2).uniform(-1, 1, (8, 2)))
    values = [
        json.loads(
            gecko(
                "eval", write_tables(tmp_path, **tables(each)), tmp_path / "given.npy", "--json", status=None
            ).stdout
        )
        for each in (operator, matrix)
    ]
    assert (
        values[0]["decoherence"] == pytest.approx(values[1]["decoherence"], rel=1e-13)
        and values[0]["decoherence"] > 1e-4
    )


@pytest.mark.parametrize(
    "operator, words",
    [
        ("qq.a", 'Did you mean "q.a"?'),
        ("2*q.ketbra(0, 3)", "from 0 to 2"),
        ("x*q.a", "must stand alone"),
        ("chi", "this is a number"),
        ("absent.npy", "does not exist"),
        ({"XI": 1}, "does not fit"),
        ({"a": 1}, "not a Pauli word"),
    ],
)
def test_a_wrong_operator_is_refused(tmp_path, operator, words):
    decay = {"plugin": "decoherence", "jumps": [{"operator": operator, "rate": 0.01}]}
    message = refusal(tmp_path, model=OSCILLATOR, stage=stages(decay))
    assert words in message and message.count("mine.toml") == 1
