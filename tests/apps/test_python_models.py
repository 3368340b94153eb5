"""Models from Python, and the model `hamiltonian` beside QuTiP and scqubits."""

import json
import subprocess
import sys

import numpy as np
import oracle
import pytest
from harness import BUILD
from oracle import X, Y, Z

if not list(BUILD.glob("python/gecko/_core*.so")):
    pytestmark = pytest.mark.skip(reason="the Python module is not built")
else:
    sys.path.insert(0, str(BUILD / "python"))
    import gecko

LOWER = (X + 1j * Y) / 2
RANDOM = np.random.default_rng(5).uniform(-1, 1, (8, 2))


def hamiltonians(model, amplitudes, dt):
    """Of each slice, as QuTiP is given them."""
    pipeline = {"model": model, "target": {"gate": "identity", "tolerance": 1}, "resolution": "fixed"}
    result = gecko.run(pipeline | {"pulse": {"file": amplitudes, "duration": dt * len(amplitudes)}})
    evolving = result.to_qutip()
    return [evolving(t + dt / 2).full() for t in result.times]


class RandomFormula:
    """Text, and its value by QuTiP at two slices."""

    def __init__(self, qutip, seed, amplitudes, times):
        self.random = np.random.default_rng(seed)
        levels, mean = [2, 3, 4], 0.4
        own = {
            "q": {"X": qutip.sigmax(), "Y": qutip.sigmay(), "Z": qutip.sigmaz()},
            "c": {"ketbra(2, 0)": qutip.projection(3, 2, 0), f"thermal({mean})": qutip.thermal_dm(3, mean)},
            "s": {axis: qutip.jmat(1.5, axis) for axis in "xyz"},
        }
        self.operators = {
            f"{part}.{name}": qutip.tensor([matrix if k == site else qutip.qeye(n) for k, n in enumerate(levels)])
            for site, (part, named) in enumerate(own.items())
            for name, matrix in (named | {"a": qutip.destroy(levels[site]), "n": qutip.num(levels[site])}).items()
        }
        fixed = {"g": 0.8, "pi": np.pi, "1.5": 1.5, "2e-1": 0.2, "i": 1j}
        self.numbers = {"x": amplitudes[:, 0], "y": amplitudes[:, 1], "t": times}
        self.numbers |= {name: np.full(2, value) for name, value in fixed.items()}

    def pick(self, choices):
        return list(choices)[self.random.integers(len(choices))]

    def number(self, depth):
        if depth == 0:
            return self.pick(self.numbers.items())
        (a, u), (b, v) = self.number(depth - 1), self.number(self.random.integers(depth))
        forms = {
            f"({a} + {b})": u + v,
            f"({a} - {b})": u - v,
            f"(-{a}*{b})": -u * v,
            f"({a}/(2 + abs({b})))": u / (2 + abs(v)),
            f"(-{a}^2)": -(u**2),
            f"sqrt(1 + abs({a}))": np.sqrt(1 + abs(u)),
            f"log(1.1 + abs({a}))": np.log(1.1 + abs(u)),
        } | {f"{name}({a}/3)": getattr(np, name)(u / 3) for name in ("exp", "sin", "cos")}
        return self.pick(forms.items())

    def operator(self, depth):
        if depth == 0:
            text, matrix = self.pick(self.operators.items())
            return text, [matrix, matrix]
        (a, u), (b, v) = self.operator(depth - 1), self.operator(self.random.integers(depth))
        c, w = self.number(self.random.integers(3))
        forms = {
            f"({a} + {b})": lambda u, v, w: u + v,
            f"({a}*{b} - {b})": lambda u, v, w: u * v - v,
            f"({c}*{a})": lambda u, v, w: w * u,
            f"({a}*{c}*{b})": lambda u, v, w: u * w * v,
            f"({c} - {a})": lambda u, v, w: w - u,
            f"({a}^2/3)": lambda u, v, w: u**2 / 3,
            f"dag({a})": lambda u, v, w: u.dag(),
        }
        text, form = self.pick(forms.items())
        return text, list(map(form, u, v, map(complex, w)))


@pytest.mark.filterwarnings("ignore")
def test_random_formulas_are_qutips_operators():
    qutip = pytest.importorskip("qutip")
    parts = [{"name": "q", "kind": "qubit"}, {"name": "c", "kind": "oscillator", "levels": 3}]
    parts.append({"name": "s", "kind": "spin", "s": "3/2"})
    for seed in range(150):
        text, matrices = RandomFormula(qutip, seed, RANDOM[:2], np.array([0.25, 0.75])).operator(1 + seed % 4)
        model = {"plugin": "hamiltonian", "parts": parts, "constants": {"g": 0.8}, "controls": ["x", "y"]}
        found = hamiltonians(model | {"H": f"hc({text}) + q.Z"}, RANDOM[:2], 0.5)
        wanted = [(each + each.dag()).full() + np.kron(Z, np.eye(12)) for each in matrices]
        assert abs(np.subtract(found, wanted)).max() < 1e-13 * abs(np.array(wanted)).max(), text


CIRCUITS = [
    {"EC": 0.2, "EJ": 15.0},
    {"EC": 1.0, "EJ": 4.0},
    {"EC": 0.01, "EJ": 200.0},
    {"EC": 1.3, "EJ": 5.71, "EL": 0.59, "flux": 0.5},
    {"EC": 1.0, "EJ": 4.0, "EL": 1.0, "flux": 0.0},
    {"EC": 0.48, "EJ": 3.4, "EL": 0.13, "flux": 0.43},
    {"EC": 0.4, "EJ": 6.0, "EL": 0.03, "flux": 0.21},
]
SCQUBITS = """
import json, sys, numpy, scqubits
found = []
for keys in json.loads(sys.argv[1]):
    # Its cosine has phase + 2 pi flux.
    more = {"flux": -keys["flux"], "cutoff": 400} if "EL" in keys else {"ng": 0, "ncut": 80}
    qubit = (scqubits.Fluxonium if "EL" in keys else scqubits.Transmon)(**keys | more)
    energies, vectors = numpy.linalg.eigh(qubit.hamiltonian())
    states = vectors[:, :5].astype(complex)
    for k in range(1, 5):
        step = states[:, k].conj() @ qubit.n_operator() @ states[:, k - 1] / 1j
        states[:, k] *= step / abs(step)
    named = {"charge": qubit.n_operator()} | ({"phase": qubit.phi_operator()} if "EL" in keys else {})
    named = {name: states.conj().T @ matrix @ states for name, matrix in named.items()}
    named["H"] = numpy.diag(qubit.eigenvals(5) - energies[0])
    found.append({name: [matrix.real.tolist(), matrix.imag.tolist()] for name, matrix in named.items()})
print(json.dumps(found))
"""


@pytest.mark.filterwarnings("ignore")
def test_circuits_agree_with_scqubits():
    pytest.importorskip("qutip")
    if not (peer := BUILD / "readers/bin/python").exists():
        pytest.skip("scqubits is not installed")
    answers = json.loads(subprocess.check_output([peer, "-c", SCQUBITS, json.dumps(CIRCUITS)]))
    for keys, named in zip(CIRCUITS, answers, strict=True):
        parts = [{"name": "q", "kind": "circuit", "levels": 5} | keys]
        for name, (real, imaginary) in named.items():
            model = {"plugin": "hamiltonian", "parts": parts, "controls": ["x"], "H": f"x*q.{name}"}
            found = hamiltonians(model, np.ones((2, 1)), 1)[0]
            assert abs(found - real - 1j * np.array(imaginary)).max() < 1e-9, (keys, name)


def scored(model, **more):
    objectives = [
        {"plugin": "robust", "parameter": "constants.z", "delta": 0.1},
        {"plugin": "decoherence", "jumps": [{"operator": "z*a + dag(a)*a", "rate": 0.01}]},
    ]
    pipeline = {"model": model, "target": {"gate": "x"}, "pulse": {"slices": 8, "duration": 6}} | more
    return gecko.evaluate(pipeline | {"stage": [{"kind": "gecko", "objectives": objectives}]}, RANDOM, 0.75)


def formula(text):
    parts = [{"name": "q", "kind": "qubit"}]
    return {"plugin": "hamiltonian", "parts": parts, "constants": {"z": 0.2}, "controls": ["x", "y"], "H": text}


def test_matrices_and_functions_name_their_constants_and_operators():
    named = {"constants": {"z": "0.1 + 0.1"}, "operators": {"a": LOWER}}
    controls = [{"name": "x", "matrix": X}, {"name": "y", "matrix": "hc(-i*a)"}]
    matrices = {"plugin": "matrices", "drift": "z*(1 - 2*dag(a)*a)", "controls": controls} | named
    function = {"function": lambda u, z: z * Z + u[0] * X + u[1] * Y, "controls": ["x", "y"]} | named
    ends = [oracle.infidelity(0.75, 2 * RANDOM, z=z) for z in np.linspace(0.1, 0.3, 201)]
    first, second = scored(matrices)["objectives"], scored(function)["objectives"]
    assert first == pytest.approx(second, rel=1e-9) and first["robust"] == pytest.approx(max(ends), rel=1e-3)
    with pytest.raises(gecko.InputError, match=r"operators\.a.*Make it 2 x 2"):
        scored(function | {"operators": {"a": np.eye(3)}})
    with pytest.raises(gecko.InputError, match="must be a finite number"):
        scored(function | {"constants": {"z": "2*pj"}})


@pytest.mark.filterwarnings("ignore")
def test_a_function_may_ask_for_the_time():
    def turning(u, t, z):
        return z * Z + (u[0] * np.cos(t) + u[1] * np.sin(t)) * X

    def shortest(model):
        stages = [{"kind": "solve", "solver": "geope"}]
        stages.append({"kind": "gecko", "free_duration": True, "objectives": [{"plugin": "duration"}]})
        bounds = {"x": ["1 - 2", "sqrt(1)"], "y": [-1, 1]}
        shape = {"file": 0.3 * RANDOM, "duration": 4, "bounds": bounds}
        return gecko.run({"model": model, "target": {"gate": "x"}, "pulse": shape, "stage": stages})

    own = shortest({"function": turning, "controls": ["x", "y"], "constants": {"z": 0.2}, "timed": True})
    written = shortest(formula("z*q.Z + (x*cos(t) + y*sin(t))*q.X"))
    assert own.status == "ok" and own.objectives == pytest.approx(written.objectives, rel=1e-4)
    assert own.details["resolution"] == written.details["resolution"] != {}


@pytest.mark.filterwarnings("ignore")
def test_qutips_objects_go_in_and_its_mesolve_agrees(tmp_path):
    qutip = pytest.importorskip("qutip")
    a, first = qutip.destroy(4), qutip.thermal_dm(4, 0.3)
    c_ops = [0.05**0.5 * a, 0.1 * a.dag() * a]
    level = qutip.fock_dm(4, 1)
    objective = {"plugin": "expectation", "initial": first, "observable": level, "goal": 1, "c_ops": c_ops}
    controls = [a + a.dag(), 1j * (a - a.dag())]
    result = gecko.improve(
        -(a.dag() ** 2) * a**2, controls, None, 0.1 * RANDOM, 0.5, [objective], max_iterations=30
    )
    assert (
        result.infidelity is None and "infidelity" not in repr(result) and result.objectives["expectation"] < 0.35
    )
    result.save(tmp_path / "saved")
    evolving, state = gecko.load(tmp_path / "saved").to_qutip(), first
    exact = {"atol": 1e-13, "rtol": 1e-12}
    for time in result.times:
        options = qutip.Options(**exact) if qutip.__version__.startswith("4") else exact
        state = qutip.mesolve(evolving(time + 0.25), state, [0, 0.5], c_ops, options=options).states[-1]
    assert 1 - qutip.expect(level, state) == pytest.approx(result.objectives["expectation"], abs=1e-9)


def test_a_function_model_decays_as_its_formula_does():
    def shortest(model, operator):
        process = {"plugin": "process", "target": {"gate": "h"}, "jumps": [{"operator": operator, "rate": 0.02}]}
        stage = {"kind": "gecko", "objectives": [process], "max_iterations": 4, "free_duration": True}
        return gecko.run({"model": model, "pulse": {"file": RANDOM, "duration": 3}, "stage": [stage]})

    function = {"function": lambda u: 0.2 * Z + u[0] * X + np.sin(u[1]) * Y, "controls": ["x", "y"]}
    own, written = shortest(function, LOWER), shortest(formula("z*q.Z + x*q.X + sin(y)*q.Y"), "q.a")
    assert own.history["process"][0] == pytest.approx(written.history["process"][0], abs=1e-13)
    assert own.amplitudes == pytest.approx(written.amplitudes, abs=1e-6) and own.dt != 3 / 8


def test_a_function_becomes_robust():
    def height(amplitudes, _dt):
        return ((amplitudes - 1) ** 2).sum() - 5, 2 * (amplitudes - 1)

    errors = [{"controls": ["c1", "c2"], "range": [0.1, 0.5]}]
    result = gecko.improve(Z, [X, Y], None, RANDOM, 0.5, [{"plugin": "robust", "errors": errors, "of": height}])
    assert result.objectives["robust"] == pytest.approx(16 * 0.2**2 - 5, abs=1e-4)
    assert result.amplitudes == pytest.approx(0.7, abs=1e-2)
