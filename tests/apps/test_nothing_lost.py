"""Files that change, disks that fill, and results that must be read back as they were meant."""

import fcntl
import json
import os
import re
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from harness import (
    BUILD,
    GECKO,
    ROOT,
    cnot_infidelity,
    gecko,
    needs_time,
    pulse,
    run,
    searching,
    sets,
    stages,
    unsanitized,
    write_pipeline,
    write_tables,
)
from oracle import X, Y, Z

ROTATION = {"gate": "rx", "angle": 1.5, "tolerance": 1e-6}
ANGLES = {"parameter": "target.angle", "range": [1, 2]}


@pytest.fixture
def module():
    if not list(BUILD.glob("python/gecko/_core*.so")):
        pytest.skip("the Python module is not built")
    sys.path.insert(0, str(BUILD / "python"))
    import gecko as package

    return package


def contents(folder):
    files = [path for path in folder.rglob("*") if path.is_file() and path.parent.name != "checkpoint"]
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def formula(h, **keys):
    return {
        "plugin": "hamiltonian",
        "parts": [{"name": "q", "kind": "qubit"}],
        "controls": ["x", "y"],
        "H": h,
    } | keys


# Input files


@pytest.mark.parametrize("fate", ["changed", "removed", "left behind"])
def test_a_family_uses_its_files_as_they_were_at_the_start(tmp_path, module, monkeypatch, fate):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taps.txt").write_text("0.5 0.3 0.2")
    np.savez(tmp_path / "drift.npz", z=0.1 * Z, other=X)
    np.save(tmp_path / "x.npy", X / 2)
    np.save(tmp_path / "y.npy", Y / 2)
    controls = [{"name": name, "matrix": f"{name}.npy"} for name in "xy"]
    model = {"plugin": "matrices", "drift": "drift.npz:z", "controls": controls}
    write_tables(tmp_path, model=model, target=ROTATION, line={"filters": [{"taps": "taps.txt"}]}, family=ANGLES)
    module.run("mine.toml", tmp_path / "calm")

    def disturb(_):
        if fate == "changed":
            (tmp_path / "taps.txt").write_text("0.5 0.3 0.1")
            np.savez(tmp_path / "drift.npz", z=0.2 * Z)
        elif fate == "removed":
            for name in ("taps.txt", "drift.npz", "x.npy"):
                (tmp_path / name).unlink(missing_ok=True)
        else:
            os.chdir(tmp_path / "calm")

    assert module.run("mine.toml", tmp_path / "out", progress=disturb).status == "ok"
    assert (tmp_path / "out/family.csv").read_bytes() == (tmp_path / "calm/family.csv").read_bytes()


def test_the_fingerprint_is_of_the_bytes_that_were_used(tmp_path):
    """The second filter is a pipe, so the first one's file is changed just after it was read."""
    taps = tmp_path / "taps.txt"
    os.mkfifo(tmp_path / "pipe.txt")
    pipeline = write_tables(tmp_path, line={"filters": [{"taps": "taps.txt"}, {"taps": "pipe.txt"}]})

    def status(first, then):
        taps.write_text(first)
        with subprocess.Popen([GECKO, "run", pipeline, "--out", tmp_path / "out", "--resume"]) as process:
            with open(tmp_path / "pipe.txt", "w") as pipe:
                taps.write_text(then)
                pipe.write("1")
            return process.wait()

    used, other = "0.5 0.5", "0.6 0.4"
    assert [status(used, other), status(other, other), status(used, used)] == [0, 2, 0]


def test_a_family_stops_if_a_file_that_a_plugin_opens_has_changed(tmp_path, module):
    data = tmp_path / "data.txt"
    data.write_text("1")
    model = {"plugin": "faulty-model", "file": "data.txt"}
    pipeline = write_tables(tmp_path, model=model, target=ROTATION, family=ANGLES | {"range": [1.45, 1.55]})
    folder = BUILD / "tests/faulty"
    settings = {"plugin_path": [str(folder)]}
    result = module.run(pipeline, tmp_path / "out", settings, progress=lambda _: data.write_text("2"))
    assert result.status == "failed" and "data.txt has changed since the run began" in result.message
    data.write_text("1")
    assert run(pipeline, tmp_path / "out", searching(folder), flags=["--resume"])["family"]["holds"] == [1.45, 1.55]


@needs_time
@unsanitized
@pytest.mark.parametrize(
    "key, item, count",
    [("parts", "{{name='r{}',kind='qubit'}}", 50_000), ("controls", "'c{}'", 300_000), ("states", "{}", 100_000)],
    ids=["tables", "strings", "numbers"],
)
def test_an_endless_list_is_refused_in_little_memory(tmp_path, key, item, count):
    lists = {"states": "0,1", "controls": "'x'", key: ",".join(map(item.format, range(count)))}
    parts = lists.get("parts", f"{{name='r0',kind='qubit',states=[{lists['states']}]}}")
    model = f"[model]\nplugin='hamiltonian'\nH='x*r0.X'\nparts=[{parts}]\ncontrols=[{lists['controls']}]\n"
    pipeline = write_pipeline(tmp_path, model + "[pulse]\nslices=1\nduration=1")
    said = gecko("-f", "%M", GECKO, "check", pipeline, program="/usr/bin/time", status=2).stderr
    assert int(said.split()[-1]) < 120_000  # KiB
    assert re.search(rf"mine.toml:[45]:\d+: this list has {count} \w+, past the limit", said)


# Full disks


def run_with_room(room, pipeline, out, *arguments):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    return gecko("run", pipeline, "--out", out, "--quiet", *arguments, status=3, preexec_fn=limit).stderr


@pytest.mark.parametrize("starts", [1, 2, 3])
def test_an_ensemble_that_does_not_fit_leaves_the_earlier_one_whole(tmp_path, starts):
    pipeline, out = write_tables(tmp_path, ensemble={"starts": 2}), tmp_path / "out"
    run(pipeline, out)
    before, changes = contents(out), ["seed=9", f"ensemble.starts={starts}"]
    for flag in ("--force", "--resume"):
        assert "Earlier files are whole" in run_with_room(4096, pipeline, out, flag, *sets(changes))
        assert contents(out) | {".gecko-files": b""} == before | {".gecko-files": b""}
    run(pipeline, out, *changes, flags=["--resume"])
    run(pipeline, tmp_path / "fresh", *changes)
    assert contents(out / "runs") == contents(tmp_path / "fresh/runs") and len(contents(out / "runs")) == starts


def test_a_result_is_written_without_a_report_that_does_not_fit(tmp_path):
    pipeline, out = write_tables(tmp_path), tmp_path / "out"
    said = run_with_room(4096, pipeline, out)
    assert "The result is written without its report and plots. Free some space, and --resume" in said
    saved = contents(out)
    assert {"pulse.csv", "history.csv", "pipeline.toml"} < set(saved) and "report.html" not in saved
    assert json.loads(saved["result.json"])["status"] == "ok" and not [name for name in saved if ".part" in name]
    run(pipeline, out, flags=["--resume"])
    assert contents(out)["pulse.csv"] == saved["pulse.csv"] and (out / "report.html").exists()


def test_the_pulse_alone_is_written_if_no_more_fits(tmp_path):
    pipeline, out = write_tables(tmp_path), tmp_path / "out"
    assert "only pulse.csv is written" in run_with_room(800, pipeline, out)
    assert pulse(out / "pulse.csv")[1].shape == (8, 2) and not (out / "result.json").exists()
    assert run(pipeline, out, flags=["--resume"])["status"] == "ok"


def test_a_resumed_run_replaces_its_stopped_result_though_the_report_does_not_fit(tmp_path):
    shutil.copytree(ROOT / "tests/fixtures/format-2/runs/geope", tmp_path, dirs_exist_ok=True)
    assert "without its report" in run_with_room(
        12_000, tmp_path / "pipeline.toml", tmp_path / "stopped", "--resume"
    )
    assert cnot_infidelity(tmp_path / "stopped/pulse.csv") < 1.001e-7


# Calibration


@pytest.fixture
def calibrated(tmp_path):
    """A result whose calibration has had one round."""
    run(write_tables(tmp_path), tmp_path / "out")
    gecko("calibrate", tmp_path / "out")
    np.savetxt(tmp_path / "told.txt", np.linspace(0.01, 0.02, len(list(tmp_path.glob("out/calibration/next/*")))))
    gecko("calibrate", tmp_path / "out", "--tell", tmp_path / "told.txt")
    return tmp_path / "out"


@pytest.mark.parametrize("telling", [True, False])
def test_a_calibration_that_has_lost_its_state_is_left_as_it_is(calibrated, telling):
    for state in calibrated.glob("calibration/state.*"):
        state.unlink()
    before = contents(calibrated)
    said = gecko("calibrate", calibrated, *["--tell", calibrated.parent / "told.txt"] * telling, status=2).stderr
    assert contents(calibrated) == before
    assert "state.bin: this file is missing" in said and "move the folder away" in said


@pytest.mark.parametrize("lost", ["state.*", "state.bin"])
def test_no_other_calibration_is_saved_over_one_that_has_lost_its_state(calibrated, module, lost):
    for state in calibrated.glob(f"calibration/{lost}"):
        state.unlink()
    before = contents(calibrated)
    with pytest.raises(module.InputError, match="calibration"):
        module.Calibration(calibrated).save(calibrated / "calibration")
    assert contents(calibrated) == before


def test_calibrate_advises_no_option_that_it_lacks(calibrated):
    with open(calibrated / "calibration/.gecko-lock", "w") as lock:
        fcntl.lockf(lock, fcntl.LOCK_EX)
        busy = gecko("calibrate", calibrated, status=2).stderr
    shutil.rmtree(calibrated / "calibration")
    (calibrated / "calibration").write_text("mine")
    for said in (busy, gecko("calibrate", calibrated, status=2).stderr):
        assert "--out" not in said and "another folder, such as a copy of the result's" in said


# The names of drives


@pytest.mark.parametrize("name", ["X", "Y", "t", "dt", "T", "DT", "Z", "time"])
def test_a_drive_may_be_named_like_a_column(tmp_path, name):
    model = formula("(x*q.X + y*q.Y + z*q.Z)/2", controls=["z", "x", "y"])
    shape = {"slices": 8, "duration": 6, "drives": [{"name": name, "i": "x", "q": "y"}]}
    pipeline = write_tables(tmp_path, model=model, pulse=shape)
    result = run(pipeline, tmp_path / "out")

    def infidelity(file, *settings):
        return json.loads(gecko("eval", pipeline, file, "--json", *sets(settings)).stdout)["infidelity"]

    reported, own = pytest.approx(result["infidelity"], abs=1e-14), tmp_path / "out/pulse.csv"
    assert infidelity(own) == reported
    assert infidelity(own, f"pulse.file='{own}'", "pulse.columns=['t', 'dt', 'z', 'x', 'y']") == reported
    lines = [f"{z},{x}{y:+}i" for z, x, y in pulse(own)[1]]
    (tmp_path / "complex.csv").write_text("\n".join([f"z,{name}", *lines]))
    assert infidelity(tmp_path / "complex.csv") == reported
    assert (
        infidelity(tmp_path / "complex.csv", "pulse.file='complex.csv'", f"pulse.columns=['z', '{name}']")
        == reported
    )


# Bounds

BOX = {"bounds": {"x": [-0.1, 0.62], "y": [0.05, 0.3]}}
DISC = {"drives": [{"name": "d", "i": "x", "q": "y", "max": 0.62}]}
RULES = {
    "ends": BOX | {"ends": {"x": [0, 0]}},
    "basis": BOX | {"basis": {"x": {"sines": 5}}},
    "disc": DISC,
    "disc and box": DISC | BOX,
}


@pytest.mark.parametrize(
    "solver, rules",
    [(solver, rules) for solver in ("grape", "geope") for rules in RULES] + [("krotov", "box"), ("crab", "box")],
)
def test_no_solver_asks_for_h_outside_the_bounds(module, solver, rules):
    asked = []

    def model(u):
        asked.append(u)
        return (u[0] * X + u[1] * Y) / 2, [X / 2, Y / 2]

    shape = {"slices": 24, "duration": 6.4 if "basis" in rules else 5.8} | RULES.get(rules, BOX)
    stage = {"kind": "solve", "solver": solver}
    target = {"matrix": [[0, 0.96 - 0.28j], [0.96 + 0.28j, 0]]}
    pipeline = {"model": {"function": model, "controls": ["x", "y"]}, "target": target, "pulse": shape}
    assert module.run(pipeline | {"seed": 1, "stage": [stage]}, threads=1).status == "ok"
    for values, (low, high) in zip(np.transpose(asked), shape.get("bounds", {}).values(), strict=False):
        assert low - 1e-12 <= values.min() and values.max() <= high + 1e-12
    assert "drives" not in shape or np.linalg.norm(asked, axis=1).max() <= 0.62 + 1e-12


@pytest.mark.parametrize("bounds", [[1.1, 3], [[1.1, 3]] * 8], ids=["pair", "by slice"])
def test_a_loaded_result_keeps_to_the_bounds(tmp_path, module, bounds):
    pytest.importorskip("qutip")
    work = [{"kind": "solve", "solver": "geope"}, {"kind": "refine", "factor": 2}]
    shape = {"slices": 8, "duration": 4, "bounds": {"x": bounds}}
    pipeline = write_tables(tmp_path, model=formula("(sqrt(x - 1)*q.X + y*q.Y)/2"), pulse=shape, stage=work)
    run(pipeline, tmp_path / "out")
    result = module.load(tmp_path / "out")
    evolving = result.to_qutip()
    for time, (x, y) in zip(result.times + result.dt / 2, result.amplitudes, strict=True):
        assert evolving(time).full() == pytest.approx((np.sqrt(x - 1) * X + y * Y) / 2, abs=1e-12)


def test_an_export_keeps_to_the_bounds(tmp_path):
    shape = {"slices": 8, "duration": 4, "bounds": {"x": [1.1, 3]}}
    run(write_tables(tmp_path, model=formula("(sqrt(x - 1)*q.X + y*q.Y)/2"), pulse=shape), tmp_path / "out")
    said = gecko(
        "export", tmp_path / "out", "--format", "bruker", "--out", tmp_path / "shape", "--pair", "x,y"
    ).stderr
    assert "As written, its infidelity is" in said


# Families


def exported(out, value):
    gecko("export", out, "--at", value, "--format", "npz", "--out", out / "at.npz", "--force")
    return np.load(out / "at.npz")["amplitudes"]


def test_a_damaged_checkpoint_of_a_family_is_noted(tmp_path):
    pipeline, out = write_tables(tmp_path, target=ROTATION, family=ANGLES), tmp_path / "out"
    assert not run(pipeline, out)["notes"]
    whole, checkpoint = (out / "family.csv").read_bytes(), out / "checkpoint/family.bin"
    checkpoint.write_bytes(checkpoint.read_bytes()[:-9])
    said = gecko("run", pipeline, "--out", out, "--resume").stdout
    assert re.search(r"family.bin: .*damaged.*, so the family began again", said)
    assert (out / "family.csv").read_bytes() == whole


@pytest.mark.parametrize("start, steps", [(0.1, 1), (0.1, -1), (0.1, 3), (-0.25, 7), (0.0, 1)])
def test_a_range_may_be_as_narrow_as_numbers_allow(tmp_path, start, steps):
    ends = sorted([start, start + steps * abs(np.spacing(start))])
    model = formula("delta*q.n + (x*q.X + y*q.Y)/2", constants={"delta": start})
    pipeline = write_tables(tmp_path, model=model, family={"parameter": "model.constants.delta", "range": ends})
    family = run(pipeline, tmp_path / "out")["family"]
    assert family["holds"] == ends and 2 <= family["points"] <= abs(steps) + 1
    for value in ends:
        assert exported(tmp_path / "out", value) == pytest.approx(pulse(tmp_path / "out/pulse.csv")[1], abs=1e-3)


def test_a_stored_family_that_repeats_a_value_is_exported_with_its_own_slices(tmp_path):
    (tmp_path / "family.csv").write_text("value,t,dt,x\n" + "0.1,0,0.5,1\n0.1,0.5,0.5,2\n" * 3)
    assert exported(tmp_path, 0.1).tolist() == [[1], [2]]


def test_the_angles_of_a_family_are_unwrapped(tmp_path, module):
    pipeline = write_tables(
        tmp_path,
        seed=1004,
        model={"plugin": "rydberg", "atoms": 2, "controls": ["phase"], "blockade": 10, "rabi": 1},
        target={"gate": "cz", "free_phases": "local-z", "tolerance": 1e-4},
        pulse={"slices": 24, "duration": 16, "periodic": ["phase"]},
        stage=stages({"plugin": "population"}, max_iterations=150),
        family={"parameter": "model.rabi", "range": [0.95, 1.04]},
    )
    live = module.run(pipeline, tmp_path / "out")
    table = np.loadtxt(tmp_path / "out/family.csv", delimiter=",", skiprows=1).reshape(-1, 24, 4)
    widest = abs(np.diff(table[:, :, 3])).max(axis=1).argmax()
    assert abs(np.diff(table[widest, :, 3])).max() > np.pi
    for value in (table[widest, 0, 0], 0.9512, 1.0391):
        linear = [np.interp(value, table[:, 0, 0], phases) for phases in table[:, :, 3].T]
        for found in (
            exported(tmp_path / "out", value),
            live.at(value)[0],
            module.load(tmp_path / "out").at(value)[0],
        ):
            assert found[:, 0] == pytest.approx(np.unwrap(linear), abs=1e-12)


def test_other_controls_of_a_family_are_not_unwrapped(tmp_path):
    (tmp_path / "start.csv").write_text("x,y\n" + "5,0\n-3.5,0\n" * 2)
    shape = {"file": "start.csv", "duration": 2}
    run(write_tables(tmp_path, target=ROTATION, pulse=shape, family=ANGLES), tmp_path / "out")
    assert abs(np.diff(exported(tmp_path / "out", 1.7)[:, 0])).min() > 8


# Installing


@pytest.mark.skipif(not (BUILD / "build.ninja").exists(), reason="the build is not Ninja's")
def test_dev_run_builds_all_that_an_installation_requires():
    target = re.search(r"echo gecko_programs \|\| echo (\w+)", (ROOT / "dev").read_text())[1]
    commands = subprocess.check_output(["ninja", "-C", BUILD, "-t", "commands", target], text=True)
    scripts = [BUILD / "cmake_install.cmake"]
    for script in scripts:
        scripts += map(Path, re.findall(r'include\("(.*/cmake_install.cmake)"\)', script.read_text()))
    rule = r'TYPE (?:EXECUTABLE|SHARED_LIBRARY|MODULE) FILES\s+"([^"]+)"'
    required = [path for script in scripts for path in re.findall(rule, script.read_text())]
    assert len(required) > 20
    assert [path for path in required if os.path.relpath(path, BUILD) not in commands] == []
