"""Figures that could flatter, and inputs that could be misread."""

import json

import numpy as np
import pytest
from harness import (
    final,
    gecko,
    pulse,
    qubit,
    run,
    sets,
    solve_then,
    stages,
    unsanitized,
    write_pipeline,
    write_tables,
)
from scipy.linalg import expm

ATOMS = """
seed = 1
model = { plugin = "rydberg", controls = ["phase"] }
target = { gate = "cz", free_phases = "local-z" }
pulse = { slices = 30, duration = 14, spread = 1 }
"""


def evolve(hamiltonians, dt):
    total = np.eye(len(hamiltonians[0]))
    for hamiltonian in hamiltonians:
        total = expm(-1j * dt * hamiltonian) @ total
    return total


def test_free_phases_are_calibrated_once(tmp_path):
    objective = 'plugin = "robust", parameter = "rabi", delta = 0.02, samples = 3'
    pipeline = write_pipeline(tmp_path, ATOMS + solve_then(objective, "max_iterations = 15"))
    result = run(pipeline, tmp_path / "out")
    dt, phases = pulse(tmp_path / "out/pulse.csv")

    def diagonal(rabi):  # Under blockade, 01 and 11 are two-level systems with the rates 1 and sqrt(2).
        flips = [np.array([[0, np.exp(1j * phase)], [np.exp(-1j * phase), 0]]) / 2 for phase in phases[:, 0]]
        one, two = (evolve([rabi * rate * flip for flip in flips], dt)[0, 0] for rate in (1, np.sqrt(2)))
        return np.array([1, one, one, -two])

    fixed = max(1 - abs(np.vdot(diagonal(1), diagonal(rabi))) / 4 for rabi in (0.98, 1.02))
    assert final(result)["robust"] == pytest.approx(fixed, rel=0.02)
    refit = gecko(
        "eval", pipeline, tmp_path / "out/pulse.csv", "--json", *sets(["stage.2.objectives.1.phases=refit"])
    )
    assert json.loads(refit.stdout)["robust"] < final(result)["robust"]


@pytest.mark.parametrize(
    "model, keys, said",
    [
        ("{plugin='rydberg', controls=['rabi','phase']}", "parameter='rabi'", 'write controls = ["rabi"]'),
        ("{plugin='rydberg', controls=['detuning']}", "parameter='detuning'", 'write controls = ["detuning"]'),
        (
            "{plugin='pauli', drift={II=1}, controls=[{name='x', terms={XI=1}}]}",
            "parameter='drift.II'",
            "no effect",
        ),
        ("{plugin='pauli', controls=[{name='x', terms={XI=0}}]}", "controls=['x']", "in x has no effect"),
    ],
)
def test_an_error_that_cannot_act_is_refused(tmp_path, model, keys, said):
    pipeline = write_pipeline(tmp_path, ATOMS + solve_then(f"plugin = 'robust', delta = 0.1, {keys}"))
    assert said in gecko("check", pipeline, "--set", f"model={model}", status=2).stderr


@pytest.mark.parametrize("first", ["", ", max_iterations = 3"])
def test_a_term_that_starts_near_zero_does_not_freeze_the_others(tmp_path, first):
    band = "{ plugin = 'filter', type = 'low-pass', cutoff = 1.5 }"
    stages = f"""stage = [{{ kind = 'solve', solver = 'geope' }},
        {{ kind = 'gecko', objectives = [{band}]{first} }},
      {{ kind = 'gecko', normalize = true, objectives = [{{ plugin = 'smooth' }}, {band}] }}]"""
    result = run(write_pipeline(tmp_path, qubit(shape="slices = 60, duration = 10") + stages), tmp_path / "out")
    # The smoothest pi pulse is a parabola, of 12 (pi/dt)^2/(L (L + 1) (L + 2)) = 0.0188.
    assert final(result)["smooth"] < 0.025 and final(result)["filter"] < 1e-6


@pytest.mark.parametrize("start", ["file", "earlier stage"])
def test_a_symmetric_start_is_not_taken_for_a_minimum(tmp_path, start):
    np.savetxt(tmp_path / "flat.txt", np.tile([np.pi / 14, 0], (30, 1)))
    robust = "plugin = 'robust', controls = ['x'], error = 'scale', delta = 0.1, samples = 5"
    robust = f"{{ kind = 'gecko', objectives = [{{ {robust} }}] }}"
    flatten = "{ kind = 'solve', solver = 'geope' }, "
    flatten += "{ kind = 'gecko', convergence = 1e-14, objectives = [{ plugin = 'power' }] }, "
    shape = "file = 'flat.txt', duration = 14" if start == "file" else "slices = 30, duration = 14, spread = 0.1"
    stages = f"stage = [{flatten * (start != 'file')}{robust}]"
    result = run(write_pipeline(tmp_path, qubit(shape=shape) + stages), tmp_path / "out")
    (objective,) = result["stages"][-1]["objectives"]
    assert objective["before"] == pytest.approx(1 - np.cos(0.05 * np.pi), rel=1e-3) and objective["after"] < 1e-4


@unsanitized
@pytest.mark.parametrize("slices, spread", [(200, 0.01), (1000, 0.001), (50, 0.01)])
def test_krotov_makes_no_spike(tmp_path, slices, spread):
    text = f"""
model = {{ plugin = "pauli", drift = {{ Z = 0.5 }}, controls = [{{ name = "x", terms = {{ X = 0.5 }} }}] }}
target = {{ gate = "y", tolerance = 1e-4 }}
pulse = {{ slices = {slices}, duration = 10, spread = {spread} }}
stage = [{{ kind = "solve", solver = "krotov", attempts = 1 }}]"""
    run(write_pipeline(tmp_path, text), tmp_path / "out")
    assert abs(pulse(tmp_path / "out/pulse.csv")[1]).max() < 5


@pytest.mark.parametrize("name", ["T", "DT", "Time", "time", "index", "X", "NA", "1", "#N/A", "t (2)", "% y"])
def test_a_pulse_reads_back_whatever_its_controls_are_named(tmp_path, name):
    pipeline = write_pipeline(tmp_path, qubit("gate = 'h'") + "stage = [{ kind = 'solve', solver = 'geope' }]")
    setting = f"model.controls.2.name={json.dumps(name)}"
    result = run(pipeline, tmp_path / "out", setting)
    scored = gecko("eval", pipeline, tmp_path / "out/pulse.csv", "--json", "--set", setting)
    assert json.loads(scored.stdout)["infidelity"] == result["infidelity"]
    gecko("export", tmp_path / "out", "--format", "npy", "--out", tmp_path / "p.npy")
    assert (np.load(tmp_path / "p.npy") == pulse(tmp_path / "out/pulse.csv")[1]).all()


@pytest.mark.parametrize("shape", ["duration = 2", "slices = 2", ""])
def test_eval_takes_the_slices_and_the_duration_from_the_file(tmp_path, shape):
    (tmp_path / "p.csv").write_text(f"t,x,y\n0,{np.pi / 2},0\n1,{np.pi / 2},0\n")
    scored = json.loads(
        gecko("eval", write_pipeline(tmp_path, qubit(shape=shape)), tmp_path / "p.csv", "--json").stdout
    )
    assert scored["infidelity"] < 1e-20 and (scored["slices"], scored["duration"]) == (2, 2)


@pytest.mark.parametrize(
    "text, said",
    [
        ("x,y\n#DIV/0!,0.1\n1,2\n3,4\n", 'p.txt:2: row 1 has "#DIV/0!"'),
        ("x;y\n1;2\n#WERT!;#WERT!\n3;4\n", 'p.txt:3: row 2 has "#WERT!"'),
        ("x,y\n1,2\n3,4\n#N/A,5\n", 'p.txt:4: row 3 has "#N/A"'),
        ("x,y\n1,2\n#####,5\n3,4\n", 'p.txt:3: row 2 has "#####"'),
        ("NA -0.1\n1 2\n3 4\n", 'p.txt:1: row 1 has "NA"'),
        ("NA NA\nNA 0.5\n1 2\n3 4\n", 'p.txt:1: row 1 has "NA"'),
        ("x y\noops 0.5\n# a comment\n1 2\n3 4\n", 'p.txt:2: row 1 has "oops"'),
        ("0.5 O.1\n1 2\n3 4\n", 'p.txt:1: row 1 has "O.1"'),
        ("##TITLE= a shape\n##JCAMP-DX= 5.00\n##XYPOINTS= (XY..XY)\n100, 0\n50, 90\n##END=\n", "Bruker"),
    ],
)
def test_a_damaged_row_is_never_passed_over(tmp_path, text, said):
    (tmp_path / "p.txt").write_text(text)
    assert said in gecko("eval", write_pipeline(tmp_path, qubit()), tmp_path / "p.txt", status=2).stderr


def test_a_state_that_the_target_names_has_not_leaked(tmp_path):
    model = {
        "plugin": "matrices",
        "subspace": [0, 1],
        "controls": [{"name": "x", "matrix": np.eye(4)[[2, 3, 0, 1]]}],
    }
    np.save(tmp_path / "p.npy", [[0.3]])
    for end, leaked in [([0, 0, 1, 0], 0), ([0, 0, 0.6, 0.8], 0.64), ([0, 1, 0, 0], 1)]:
        pipeline = write_tables(tmp_path, model=model, target={"from": "0", "to": end}, pulse={"duration": 1})
        score = json.loads(gecko("eval", pipeline, tmp_path / "p.npy", "--json").stdout)
        assert score["leakage"] == pytest.approx(leaked * np.sin(0.3) ** 2, abs=1e-15)


@pytest.mark.parametrize(
    "target, noted",
    [
        ({"from": [1, 0], "to": [-1, 0]}, True),
        ({"gate": "rx", "angle": "2*pi"}, True),
        ({"gate": "z", "free_phases": "local-z"}, True),
        ({"from": "0", "to": "0"}, False),
        ({"gate": "z"}, False),
    ],
)
def test_a_target_that_asks_for_nothing_is_noted(tmp_path, target, noted):
    pipeline = write_tables(tmp_path, target=target)
    assert ("Doing nothing meets" in str(run(pipeline, tmp_path / "out")["notes"])) == noted
    assert ("Doing nothing meets" in gecko("check", pipeline).stdout) == noted


def test_the_budget_adds_up_where_the_errors_help(tmp_path):
    """A pi pulse about x that is off resonance is better, on the whole, with errors that reach the resonance."""
    errors = [{"parameter": "drift.Z", "delta": 0.4, "samples": 5}]
    pipeline = write_tables(tmp_path, stage=stages({"plugin": "robust", "statistic": "mean", "errors": errors}))
    np.save(tmp_path / "p.npy", [[np.pi / 6, 0]])
    score = json.loads(gecko("eval", pipeline, tmp_path / "p.npy", "--json", "--set", "model.drift.Z=0.45").stdout)
    assert score["robust"] < 0.9 * score["infidelity"]
    assert score["budget"]["sum"] == pytest.approx(score["robust"], rel=1e-12)
