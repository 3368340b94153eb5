"""`[family]`: every pulse between its points holds, by a propagator of the tests' own."""

import json
import signal
import subprocess
import sys
import time

import numpy as np
import oracle
import pytest
from harness import BUILD, GECKO, PIPELINES, gecko, pulse, run, stages, unsanitized, write_tables
from oracle import X
from scipy.linalg import expm

DISC = {"slices": 12, "duration": 6, "drives": [{"name": "d", "i": "x", "q": "y", "max": 1}]}
ANGLES = {"parameter": "target.angle", "range": [0.5, 3]}
ROTATION = {"gate": "rx", "angle": 2}


def points(folder):
    """points x slices x (value, t, dt, controls)"""
    table = np.loadtxt(folder / "family.csv", delimiter=",", skiprows=1, ndmin=2)
    return table.reshape(len(np.unique(table[:, 0])), -1, table.shape[1])


def everywhere(folder, each=7):
    """(value, dt, amplitudes) at the points, and at places between them that the program does not sample."""
    table = points(folder)
    pairs = zip(table, table[1:], strict=False)
    between = [a + share * (b - a) for a, b in pairs for share in np.arange(each) / each]
    return [(rows[0, 0], rows[0, 2], rows[:, 3:]) for rows in [*between, table[-1]]]


def detuned(z):
    controls = [{"name": name, "terms": {name.upper(): 0.5}} for name in "xy"]
    return {"plugin": "pauli", "drift": {"Z": z}, "controls": controls}


def test_the_shortest_rotation_lasts_its_angle(tmp_path):
    shortest = stages({"plugin": "duration"}, free_duration=True)
    result = run(
        write_tables(tmp_path, target=ROTATION, pulse=DISC, stage=shortest, family=ANGLES), tmp_path / "out"
    )
    assert result["family"]["holds"] == [0.5, 3] and result["family"]["means"]["duration"] == pytest.approx(
        1.75, rel=1e-3
    )
    for angle, dt, amplitudes in everywhere(tmp_path / "out"):
        assert oracle.infidelity(dt, amplitudes, expm(-0.5j * angle * X)) <= 1e-7
        assert np.hypot(*amplitudes.T).max() <= 1 + 1e-12 and 12 * dt == pytest.approx(angle, abs=2e-3)
    report = (tmp_path / "out/report.html").read_text()
    assert "Between the points" in report and "share of the duration" in report


RULES = {
    "plain": ({}, {}),
    "spent": ({}, {"spend_tolerance": True}),
    "ends and bounds": ({"ends": 0, "bounds": {"x": [-0.9, 0.9], "y": [-0.9, 0.9]}}, {}),
    "basis": ({"basis": {"x": {"sines": 3}, "y": {"sines": 3}}}, {}),
    "slew": ({}, {"limits": {"slew": 0.8}, "free_duration": True}),
    "paper": ({}, {"method": "projected-gradient", "max_iterations": 20}),
}


@pytest.mark.parametrize("tolerance", [1e-4, 1e-10])
@pytest.mark.parametrize("name", RULES)
def test_every_pulse_between_holds(tmp_path, name, tolerance):
    rules, keys = RULES[name]
    first = "duration" if name == "slew" else "power"
    tables = {"model": detuned(0.1), "pulse": {"slices": 12, "duration": 6} | rules}
    tables["stage"] = stages({"plugin": first}, {"plugin": "slew", "weight": 0}, **keys)
    tables["family"] = {"parameter": "model.drift.Z", "range": [-0.1, 0.2]}
    result = run(write_tables(tmp_path, target={"gate": "x", "tolerance": tolerance}, **tables), tmp_path / "out")
    found = everywhere(tmp_path / "out", 3)
    worst = max(oracle.infidelity(dt, amplitudes, z=z) for z, dt, amplitudes in found)
    assert worst <= tolerance and worst <= 1.1 * result["family"]["infidelity"] + 1e-15
    assert (found[0][0], found[-1][0]) == (-0.1, 0.2)
    sines = np.sin(np.pi * np.outer(np.arange(12) + 0.5, [1, 2, 3]) / 12)
    for _, dt, amplitudes in found:
        assert name != "slew" or 0.75 < oracle.slew(dt, amplitudes) <= 0.8
        assert name != "ends and bounds" or (abs(amplitudes).max() <= 0.9 and not amplitudes[[0, -1]].any())
        assert name != "basis" or np.linalg.lstsq(sines, amplitudes, rcond=None)[1].max() < 1e-20
        assert "free_duration" in keys or dt == 0.5


def test_a_limit_on_the_dynamics_holds_without_a_target(tmp_path):
    left = {"plugin": "expectation", "initial": "0", "observable": "Z", "goal": -1, "weight": 0}
    stage = {"kind": "gecko", "objectives": [{"plugin": "power"}, left], "limits": {"expectation": 1e-3}}
    path = write_tables(
        tmp_path, model=detuned(0.1), stage=[stage], family={"parameter": "model.drift.Z", "range": [0, 0.5]}
    )
    path.write_text(path.read_text().replace('target = { gate = "x" }', ""))
    assert run(path, tmp_path / "out")["family"]["infidelity"] is None
    for z, dt, amplitudes in everywhere(tmp_path / "out", 3):
        assert 9e-4 < 2 * abs(oracle.boundaries(dt, oracle.hamiltonians(amplitudes, z))[-1][0, 0]) ** 2 <= 1e-3


@unsanitized
@pytest.mark.parametrize("highest", [3.1, np.pi, 3.3, 4])
def test_a_robust_rotation_is_carried_past_pi(tmp_path, highest):
    robust = {
        "plugin": "robust",
        "weight": 0,
        "errors": [{"controls": ["x", "y"], "error": "scale", "delta": 0.06}],
    }
    tables = {"target": ROTATION | {"tolerance": 1e-6}, "pulse": {"slices": 20, "duration": 8}}
    tables["stage"] = stages({"plugin": "power"}, robust, limits={"robust": 3e-5})
    run(write_tables(tmp_path, family=ANGLES | {"range": [0.1, highest]}, **tables), tmp_path / "out")
    for angle, dt, amplitudes in everywhere(tmp_path / "out", 2):
        assert (
            max(oracle.infidelity(dt, gain * amplitudes, expm(-0.5j * angle * X)) for gain in (0.94, 1.06)) <= 3e-5
        )


def test_a_duration_that_vanishes_is_named(tmp_path):
    shortest = stages({"plugin": "duration"}, free_duration=True)
    path = write_tables(tmp_path, target=ROTATION, pulse=DISC, stage=shortest, family=ANGLES | {"range": [-2, 2]})
    result = run(path, tmp_path / "out", status=1)
    assert abs(result["family"]["holds"][0]) < 0.01 and "gone to zero" in result["message"]


def test_a_clock_is_kept(tmp_path):
    clocked = [*stages({"plugin": "duration"}, free_duration=True), {"kind": "resample", "dt": 0.3}]
    family = ANGLES | {"range": [1, 2]}
    run(write_tables(tmp_path, target=ROTATION, pulse=DISC, stage=clocked, family=family), tmp_path / "out")
    assert set(points(tmp_path / "out")[:, :, 2].ravel()) == {0.3}


def test_a_branch_ends_at_the_speed_limit(tmp_path):
    tables = {"target": ROTATION, "pulse": DISC | {"duration": 2.5}, "stage": stages({"plugin": "power"})}
    result = run(write_tables(tmp_path, family=ANGLES, **tables), tmp_path / "out", status=1)
    low, high = result["family"]["holds"]
    assert result["status"] == "missed" and low == 0.5 and high == pytest.approx(2.5, abs=3e-3)
    assert f"At {high:.6g} the branch ends" in result["message"]
    assert all(
        oracle.infidelity(dt, each, expm(-0.5j * angle * X)) <= 1e-7
        for angle, dt, each in everywhere(tmp_path / "out")
    )
    refusal = gecko(
        "export", tmp_path / "out", "--at", 2.9, "--format", "npy", "--out", tmp_path / "a.npy", status=2
    )
    assert "from 0.5 to" in refusal.stderr
    # Following the advice.
    run(
        tmp_path / "mine.toml",
        tmp_path / "free",
        "stage.2.free_duration=true",
        "stage.2.objectives.1.plugin=duration",
    )


@unsanitized
def test_a_branch_folds_at_the_shortest_blockade_gate(tmp_path):
    """Jandura and Pupillo (2022) give 7.612 for the duration times the Rabi frequency."""
    family = "family={parameter='model.rabi', range=[0.9, 1.1]}"
    result = run(PIPELINES / "rydberg-smooth.toml", tmp_path, family, status=1)
    assert 8 * result["family"]["holds"][0] == pytest.approx(7.612, abs=5e-3) and "folds" in result["message"]


@unsanitized
@pytest.mark.parametrize(
    "name, mean, most", [("family-cphase", "duration", 6.89), ("family-chip", "smooth", 0.046)]
)
def test_the_examples_reach_their_figures(tmp_path, name, mean, most):
    family = run(PIPELINES / f"{name}.toml", tmp_path)["family"]
    assert family["means"][mean] <= most and family["points"] == len(points(tmp_path)) <= 30


def test_export_and_python_give_the_pulse_between(tmp_path):
    tables = {"model": detuned(0.1), "target": ROTATION, "stage": stages({"plugin": "smooth"})}
    path = write_tables(tmp_path, family=ANGLES, **tables)
    run(path, tmp_path / "out")
    gecko("export", tmp_path / "out", "--at", "pi/3", "--format", "npz", "--out", tmp_path / "third.npz")
    scored = gecko("eval", path, tmp_path / "third.npz", "--json", "--set", "target.angle=pi/3")
    assert json.loads(scored.stdout)["infidelity"] <= 1e-7
    for words, said in ((["--at", "third"], "--at third"), ([], "whole family")):
        refusal = gecko(
            "export", tmp_path / "out/family.csv", *words, "--format", "npy", "--out", tmp_path / "a", status=2
        )
        assert said in refusal.stderr
    if not list(BUILD.glob("python/gecko/_core*.so")):
        return
    sys.path.insert(0, str(BUILD / "python"))
    import pickle

    import gecko as module

    live = module.run(path)
    for result in (live, module.load(tmp_path / "out"), pickle.loads(pickle.dumps(live))):
        amplitudes, dt = result.at(np.pi / 3)
        assert amplitudes == pytest.approx(np.load(tmp_path / "third.npz")["amplitudes"], abs=1e-14) and dt == 0.75
        assert (result.at("3").amplitudes == points(tmp_path / "out")[-1, :, 3:]).all()
        with pytest.raises(module.InputError, match=r"from 0\.5 to 3"):
            result.at(float("nan"))


@unsanitized
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_resuming_and_threads_give_the_same_family(tmp_path, stop):
    settings = ["family={parameter='model.drift.ZZ', range=[0.9, 1.1]}", "stage.2.factor=400"]
    run(PIPELINES / "cnot-smooth.toml", tmp_path / "whole", *settings, flags=["--threads", "1"])
    command = [GECKO, "run", PIPELINES / "cnot-smooth.toml", "--out", tmp_path / "cut", "--checkpoint-seconds", "0"]
    with subprocess.Popen(command + [word for each in settings for word in ("--set", each)]) as process:
        while not (tmp_path / "cut/checkpoint/family.bin").exists():
            assert process.poll() is None
            time.sleep(0.001)
        process.send_signal(stop)
    assert process.returncode in (130, -signal.SIGKILL)
    run(PIPELINES / "cnot-smooth.toml", tmp_path / "cut", *settings, flags=["--resume", "--threads", "2"])
    assert (tmp_path / "cut/family.csv").read_bytes() == (tmp_path / "whole/family.csv").read_bytes()


def test_the_family_is_that_of_the_best_point_of_a_sweep(tmp_path):
    sweep = {"sweep": {'"pulse.duration"': [4, 8]}}
    path = write_tables(tmp_path, target=ROTATION, stage=stages({"plugin": "power"}), family=ANGLES, ensemble=sweep)
    run(path, tmp_path / "out")
    run(tmp_path / "out/pipeline.toml", tmp_path / "again")
    assert set(points(tmp_path / "again")[:, :, 2].ravel()) == {1} == {pulse(tmp_path / "out/pulse.csv")[0]}


def test_a_sweep_of_the_target_has_no_best(tmp_path):
    sweep = {"sweep": {'"target.angle"': [1, 2]}}
    path = write_tables(tmp_path, target=ROTATION, stage=stages({"plugin": "power"}), ensemble=sweep)
    said = gecko("run", path, "--out", tmp_path / "out").stdout
    assert "best" not in said.replace(str(tmp_path), "") and "not comparable" in said and "[family]" in said


@pytest.mark.parametrize(
    "keys, words",
    [
        ({"parameter": "angle"}, 'Did you mean "target.angle"'),
        ({"parameter": "model.detuning"}, 'Did you mean "model.detuning.1"'),
        ({"parameter": "pulse.duration"}, "no number of [target] or [model]"),
        ({"parameter": "target.tolerance"}, "no number of [target] or [model]"),
        ({"parameter": "model.levels", "range": [3, 4]}, "cannot be"),
        ({"range": [3, 1]}, "low under high"),
        ({"range": [1, 2, 3]}, "[low, high]"),
        ({"range": [0, 1]}, "outside this `range`"),
    ],
)
def test_refusals_name_the_place(tmp_path, keys, words):
    model = {"plugin": "transmon", "levels": 3, "detuning": [0], "anharmonicity": [-2]}
    said = gecko(
        "check", write_tables(tmp_path, model=model, target=ROTATION, family=ANGLES | keys), status=2
    ).stderr
    assert words in said and "mine.toml:6:" in said
