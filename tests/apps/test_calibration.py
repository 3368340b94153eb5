"""Calibration, on simulated devices whose true infidelity is known."""

import json
import pickle
import re
import shutil
import subprocess
import sys
import time

import harness
import numpy as np
import oracle
import pytest
from harness import BUILD, GECKO, PIPELINES, ROOT, pulse, stages, unsanitized, write_tables
from simulated import DEVICES, Meter, transmon

has_module = bool(list(BUILD.glob("python/gecko/_core*.so")))
needs_python = pytest.mark.skipif(not has_module, reason="the Python module is not built")
if has_module:
    sys.path.insert(0, str(BUILD / "python"))
    import gecko

pytestmark = pytest.mark.filterwarnings("ignore:the check truncation")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made") / "x"
    harness.run(PIPELINES / "transmon-x.toml", folder, "resolution=fixed")
    return folder


@pytest.fixture
def folder(made, tmp_path):
    return shutil.copytree(made, tmp_path / "x")


def qubit(gain=1.0, z=0.0):
    return lambda amplitudes, dt: oracle.infidelity(dt, gain * amplitudes, z=z)


def ends(result, device, budget, seeds=5, **keys):
    """The true infidelity after each seed's calibration, and the last calibration."""
    left = []
    for seed in range(seeds):
        meter = Meter(device, seed, **keys)
        calibration = gecko.calibrate(result, meter, budget)
        assert meter.count == calibration.details["measurements"] <= budget
        left.append(device(calibration.amplitudes, calibration.dt))
    return left, calibration


@needs_python
@pytest.mark.parametrize(
    "name, size, shots, budget, most, directions",
    [
        ("transmon-x", 1, 0, 50, 2e-6, 11),
        ("rydberg-smooth", 1, 0, 60, 3e-6, 5),
        ("cnot-smooth", 1, 0, 100, 2e-6, 15),
        ("transmon-x", 3, 0, 110, 3e-6, 11),
        ("transmon-x", 1, 100_000, 80, 5e-6, 11),
    ],
)
def test_the_devices_are_calibrated(name, size, shots, budget, most, directions):
    left, last = ends(gecko.run(PIPELINES / f"{name}.toml"), DEVICES[name](size), budget, shots=shots)
    assert np.median(left) <= most and last.directions.shape == (directions, *last.amplitudes.shape)


@needs_python
@pytest.mark.parametrize("gain, floor, noise", [(1.6, 3e-4, 0.03), (4e3, 2e-3, 0.01), (1e-3, 1e-5, 0.1), (1, 0, 0)])
def test_the_gain_the_floor_and_the_noise_are_found(tmp_path, gain, floor, noise):
    result = gecko.run(write_tables(tmp_path, stage=stages({"plugin": "power"})))
    runs = [
        (gecko.Calibration(result), Meter(qubit(1.02, 0.003), seed, gain, floor, noise)) for seed in range(1, 8)
    ]
    for calibration, meter in runs:
        for _ in range(12):
            calibration.tell([meter(each, calibration.dt) for each in calibration.ask()])
    # One run's estimate of the noise can be off by half.
    found = np.median([calibration.history[-1]["noise"] for calibration, _ in runs])
    assert found == pytest.approx(gain * floor * noise, rel=0.3, abs=1e-12)
    calibration, meter = runs[0]
    last = calibration.history[-1]
    assert last["gain"] == pytest.approx(gain, rel=0.12) and last["floor"] == pytest.approx(
        floor, rel=0.15, abs=1e-12
    )
    assert calibration.status == "converged" and "would not help" in calibration.message
    assert meter.infidelity(calibration.amplitudes, calibration.dt) <= max(1e-3 * floor, 1e-7)


@needs_python
def test_the_directions_are_the_jacobians_rows_and_make_a_round_bowl(made):
    calibration, model = gecko.Calibration(made), transmon(1e-9)
    for mix in np.random.default_rng(0).normal(size=(5, 7)) * 1e-4:
        moved = calibration.amplitudes + np.tensordot(mix, calibration.directions, 1)
        assert model(moved, calibration.dt) == pytest.approx(mix @ mix / 2, rel=5e-3)


@needs_python
@pytest.mark.parametrize("rule", ["disc", "bounds", "basis", "slew"])
@pytest.mark.parametrize("stored", [False, True])
def test_every_pulse_keeps_the_rules(tmp_path, rule, stored):
    shape = {"slices": 16, "duration": 6, "ends": 0} | {
        "disc": {"drives": [{"name": "d", "i": "x", "q": "y", "max": 0.7}]},
        "bounds": {"bounds": {"x": [-0.7, 0.7], "y": [-0.05, 0.05]}},
        "basis": {"basis": {"x": {"sines": 5}, "y": {"sines": 5}}},
    }.get(rule, {})
    limits = {"slew": 0.5} if rule == "slew" else {}
    objectives = {"plugin": "power" if limits else "smooth"}, {"plugin": "slew", "weight": 0}
    result = gecko.run(
        write_tables(tmp_path, pulse=shape, stage=stages(*objectives, limits=limits)), out=tmp_path / "out"
    )
    meter, played = Meter(qubit(0.98, 0.002), 0), []
    calibration = gecko.calibrate(
        tmp_path / "out" if stored else result, lambda u, dt: played.append(u) or meter(u, dt), 50
    )
    played = np.array([*played, calibration.amplitudes])
    assert meter.infidelity(played[-1], result.dt) < 2e-6 and not played[:, [0, -1]].any()
    sines = np.sin(np.pi * np.outer(np.arange(16) + 0.5, np.arange(1, 6)) / 16)
    assert rule != "disc" or np.hypot(*played.T).max() == pytest.approx(0.7, abs=1e-14)
    assert rule != "bounds" or list(abs(played).max(axis=(0, 1))) == [0.7, 0.05]
    assert rule != "basis" or np.linalg.lstsq(sines, np.hstack(played), rcond=None)[1].max() < 1e-20
    assert rule != "slew" or 0.499 < max(oracle.slew(result.dt, each) for each in played) <= 0.5


@needs_python
def test_what_the_pulse_cannot_correct_is_said(tmp_path):
    """The shortest pi pulse has no room for a drive that is 5% weak, which leaves 1 - cos(0.025 pi)."""
    shape = {"slices": 10, "duration": 5, "drives": [{"name": "d", "i": "x", "q": "y", "max": 1}]}
    result = gecko.run(
        write_tables(tmp_path, pulse=shape, stage=stages({"plugin": "duration"}, free_duration=True))
    )
    left, last = ends(result, qubit(0.95), 200, seeds=3)
    assert left == pytest.approx([1 - np.cos(0.025 * np.pi)] * 3, rel=0.02)
    assert last.status == "limited" and last.details["measurements"] < 100
    assert float(re.search(r"infidelity of (\S+)", last.message)[1]) == pytest.approx(left[0], rel=0.4)


@needs_python
def test_a_weak_direction_is_taken_once_the_others_have_settled(tmp_path):
    """A short pulse hardly turns about Z."""
    shape = {"slices": 10, "duration": 1, "spread": 0.01}
    target = {"gate": "rx", "angle": 0.15}
    result = gecko.run(write_tables(tmp_path, target=target, pulse=shape, stage=stages({"plugin": "power"})))
    gate = oracle.expm(-0.075j * oracle.X)

    def device(amplitudes, dt):
        return oracle.infidelity(dt, 1.1 * amplitudes, gate, z=0.003)

    left, last = ends(result, device, 100, floor=1e-5)
    assert [last.history[0]["directions"], len(last.directions)] == [2, 3] and np.median(left) < 0.1 * 0.003**2 / 2


@needs_python
@pytest.mark.parametrize("seed", range(4))
def test_no_pulse_is_returned_that_measured_worse_than_the_start(made, seed):
    start, random, told = gecko.load(made).amplitudes, np.random.default_rng(seed), {}
    meter = Meter(transmon(1), seed)

    def failing(amplitudes, dt):
        """The device gets worse with time, and wildly so."""
        value = meter(amplitudes, dt) + (meter.count > 16) * random.uniform(0, 0.01 * seed) + 2e-4 * meter.count
        return told.setdefault(amplitudes.tobytes(), []).append(value) or value

    best = gecko.calibrate(made, failing, 30 + 7 * seed).amplitudes
    assert np.mean(told[best.tobytes()]) <= np.mean(told[start.tobytes()])


@needs_python
@pytest.mark.parametrize(
    "measure, words",
    [
        (lambda u, dt: 1 - transmon(1)(u, dt), "not a fidelity"),
        (lambda u, dt: 0.25, "do not respond"),
        (lambda u, dt: 0, "do not respond"),
        (Meter(transmon(1), 0, floor=100), "do not respond"),
    ],
)
def test_measurements_that_are_no_infidelity_leave_the_pulse_alone(made, measure, words):
    calibration = gecko.calibrate(made, measure, 500)
    assert calibration.status == "stalled" and words in calibration.message
    assert (calibration.amplitudes == gecko.load(made).amplitudes).all() and calibration.details[
        "measurements"
    ] < 100


@needs_python
@pytest.mark.parametrize("wrong", [1, 2, 5, 17, 24])
@pytest.mark.parametrize("value", [0.5, 0.05])
def test_one_wild_value_is_left_out(made, wrong, value):
    meter = Meter(transmon(1), wrong)
    calibration = gecko.calibrate(made, lambda u, dt: [meter(u, dt), value][meter.count == wrong], 80)
    assert meter.infidelity(calibration.amplitudes, calibration.dt) < 4e-6
    assert calibration.history[-1]["infidelity"] < 4e-6


@needs_python
def test_physics_that_the_model_lacks_counts_as_floor_until_it_is_added():
    device = DEVICES["rydberg-smooth"](3)
    left, last = ends(gecko.run(PIPELINES / "rydberg-smooth.toml"), device, 100, seeds=3)
    assert last.history[-1]["floor"] > left[-1] / 2 > 2e-3
    better = gecko.run(PIPELINES / "rydberg-smooth.toml", settings={"model.blockade": 5})
    assert max(ends(better, device, 200, seeds=3)[0]) < 2e-4


@needs_python
def test_a_response_that_saturates_is_named(made):
    meter = Meter(transmon(1), 0, gain=3000)
    assert "saturate" in gecko.calibrate(made, lambda u, dt: -np.expm1(-meter(u, dt)) / 2, 100).message


@needs_python
def test_any_budget_is_kept(made):
    device = transmon(1)
    start = device(*pulse(made / "pulse.csv")[::-1])
    for budget in (0, 1, 2, 3, 4, 5, 9, 16, 17, 18, 20):
        assert max(ends(made, device, budget, seeds=3)[0]) <= (start if budget < 17 else start / 10)


@needs_python
def test_wrong_values_are_refused_and_change_nothing(made):
    calibration, meter = gecko.Calibration(made), Meter(transmon(1), 0)
    with pytest.raises(gecko.InputError, match="no pulse is waiting"):
        calibration.tell([0.1] * 16)
    asked = calibration.ask()
    values = [meter(each, calibration.dt) for each in asked]
    for wrong, words in (
        (values[1:], "15 values for 16 pulses"),
        ([*values[:-1], np.nan], "value 16 is nan"),
        ([np.inf, *values[1:]], "value 1 is inf"),
        (np.reshape(values, (4, 4)), "one real number"),
        (np.array(values) * 1j, "one real number"),
        ([None] * 16, "one real number"),
    ):
        with pytest.raises(gecko.InputError, match=words):
            calibration.tell(wrong)
        assert (calibration.ask() == asked).all() and calibration.history == []
    calibration.tell(values)
    with pytest.raises(gecko.InputError, match="no pulse is waiting"):
        calibration.tell(values)
    assert [each["values"] for each in calibration.history] == [values] and "<iframe" in calibration._repr_html_()


@needs_python
def test_a_failed_measurement_loses_none_before_it(made, tmp_path):
    whole = gecko.calibrate(pickle.loads(pickle.dumps(gecko.load(made))), Meter(transmon(1), 0), 46)
    meter = Meter(transmon(1), 0)

    def failing(amplitudes, dt):
        return meter(amplitudes, dt) if meter.count < 20 else 1 / 0

    with pytest.raises(ZeroDivisionError) as raised:
        gecko.calibrate(made, failing, 46, out=tmp_path / "kept")
    raised.value.gecko_calibration.save(tmp_path / "copy")
    assert len(list(tmp_path.glob("copy/next/*"))) == 11
    assert gecko.calibrate(made, meter, 26, out=tmp_path / "kept").history == whole.history
    with pytest.raises(gecko.InputError, match="another calibration has written"):
        raised.value.gecko_calibration.tell([0.1] * 11)


@needs_python
def test_a_model_may_be_a_function_and_a_target_a_state():
    model = {"function": lambda u: (u[0] * oracle.X + np.sin(u[1]) * oracle.Y) / 2, "controls": ["x", "y"]}
    shape = {"slices": 8, "duration": 6}
    result = gecko.run(
        {"model": model, "target": {"from": "0", "to": "1"}, "pulse": shape, "stage": stages({"plugin": "power"})}
    )

    def device(u, dt):
        played = np.column_stack([1.03 * u[:, 0], np.sin(u[:, 1])])
        return 1 - abs(oracle.boundaries(dt, oracle.hamiltonians(played, 0.01))[-1][1, 0])

    left, last = ends(result, device, 30)
    assert np.median(left) < 2e-6 and len(last.directions) == 2
    with pytest.raises(gecko.InputError, match="Python function"):
        gecko.Calibration(pickle.loads(pickle.dumps(result)))


def measure_next(folder, meter):
    values = [meter(*pulse(file)[::-1]) for file in sorted(folder.glob("calibration/next/*.csv"))]
    np.savetxt(folder / "values.txt", values)
    return values


def calibrate(folder, *words, **options):
    return harness.gecko("calibrate", folder, *words, **options)


def test_the_command_does_as_python_does(folder):
    meter = Meter(transmon(1), 0)
    assert "16 pulses" in calibrate(folder).stdout
    for _ in range(3):
        measure_next(folder, meter)
        calibrate(folder, "--tell", folder / "values.txt")
    dt, amplitudes = pulse(folder / "calibration/pulse.csv")
    assert (
        meter.infidelity(amplitudes, dt) < 2e-6 and len(harness.rows(folder / "calibration/measurements.csv")) == 46
    )
    report = (folder / "calibration/report.html").read_text()
    assert all(words in report for words in ("By round", "Direction 7 of 7", "Change in y1"))
    harness.gecko("export", folder / "calibration", "--format", "qutip", "--out", folder / "tuned.txt")
    if has_module:
        calibration, meter = gecko.Calibration(folder), Meter(transmon(1), 0)
        for _ in range(3):
            calibration.tell([meter(each, dt) for each in calibration.ask()])
        assert (calibration.amplitudes == amplitudes).all()
        assert gecko.Calibration(folder, out=folder / "calibration").history == calibration.history


def test_the_command_refuses_and_loses_nothing(folder):
    told = folder / "values.txt"
    told.write_text("1\n2\n")
    assert "without --tell" in calibrate(folder, "--tell", told, status=2).stderr
    calibrate(folder)
    (folder / "calibration/next/mine.txt").write_text("mine")
    for _ in range(2):
        values = measure_next(folder, Meter(transmon(1), 0))
        calibrate(folder, "--tell", told)
    before = {path: path.read_bytes() for path in folder.glob("calibration/**/*.*")}
    for text, words in (
        (told.read_text(), "told already, in round 2"),
        ("\n".join(map(str, values[1:])), "14 values for 15"),
        ("\n".join(map(str, ["nan", *values[1:]])), "values.txt:1"),
        ("\n".join(f"{value}, 0.1" for value in values), "15 x 2"),
        ("", "values.txt"),
    ):
        told.write_text(text)
        assert words in calibrate(folder, "--tell", told, status=2).stderr
    assert {path: path.read_bytes() for path in folder.glob("calibration/**/*.*")} == before
    np.savetxt(told, values)
    calibrate(folder, "--tell", told, "--force")
    state = folder / "calibration/state.bin"
    whole = state.read_bytes()
    state.write_bytes(whole[:-9])
    assert "damaged" in calibrate(folder, status=2).stderr
    state.write_bytes(whole)
    harness.run(PIPELINES / "transmon-x.toml", folder, "pulse.duration=13", flags=["--force"])
    assert "another pulse" in calibrate(folder, status=2).stderr and state.read_bytes() == whole
    assert (folder / "calibration/next/mine.txt").exists()


@unsanitized
def test_a_kill_at_any_moment_loses_nothing(folder, tmp_path):
    calibrate(folder)
    measure_next(folder, Meter(transmon(1), 0))

    def files(place):
        return {path.name: path.read_bytes() for path in place.glob("calibration/**/*.csv")}

    whole = shutil.copytree(folder, tmp_path / "whole")
    begun = time.perf_counter()
    calibrate(whole, "--tell", folder / "values.txt")
    for number, delay in enumerate(np.linspace(0.2, 1, 25) * (time.perf_counter() - begun)):
        cut = shutil.copytree(folder, tmp_path / str(number))
        with subprocess.Popen(
            [GECKO, "calibrate", cut, "--tell", folder / "values.txt"], stdout=subprocess.DEVNULL
        ) as process:
            time.sleep(delay)
            process.kill()
        again = calibrate(cut, "--tell", folder / "values.txt", status="any")
        assert (again.returncode == 0 or "told already" in again.stderr) and files(cut) == files(whole)


def test_the_best_run_of_a_sweep_is_calibrated_without_its_start(tmp_path):
    harness.write_pulse(tmp_path / "start.csv", 0.75, np.tile([0.5, 0], (8, 1)))
    sweep = {"sweep": {'"model.controls.1.terms.X"': [0.5, 1, 0.7]}}
    path = write_tables(tmp_path, pulse={"file": "start.csv"}, stage=stages({"plugin": "power"}), ensemble=sweep)
    assert harness.run(path, tmp_path / "out")["ensemble"]["best"] == 2
    (tmp_path / "start.csv").unlink()
    calibrate(tmp_path / "out")
    probes = [pulse(file) for file in sorted(tmp_path.glob("out/calibration/next/*"))[2:]]
    assert [oracle.infidelity(dt, each * [2, 1]) for dt, each in probes] == pytest.approx([0.005] * 6, rel=0.01)


def test_what_cannot_be_calibrated_is_refused(tmp_path):
    assert "no pipeline.toml" in calibrate(tmp_path, status=2).stderr
    harness.run(PIPELINES / "reset-defect.toml", tmp_path / "out", "stage.1.max_iterations=0")
    assert "no [target]" in calibrate(tmp_path / "out", status=2).stderr


def test_a_stored_calibration_goes_on(tmp_path):
    """tests/fixtures/calibration has one round told, and the next asked for."""
    folder = shutil.copytree(ROOT / "tests/fixtures/calibration", tmp_path / "stored")
    meter = Meter(qubit(1.03, 0.01), 1)
    calibrate(folder)
    measure_next(folder, meter)
    calibrate(folder, "--tell", folder / "values.txt")
    assert json.loads((folder / "calibration/calibration.json").read_text())["measurements"] == 15
    assert meter.infidelity(*pulse(folder / "calibration/pulse.csv")[::-1]) < 3e-6


def test_the_library_calibrates_and_interpolates():
    printed = harness.gecko(PIPELINES / "family-chip.toml", program=BUILD / "bin/gecko-calibration-example").stdout
    before, after, between = map(float, printed.split())
    assert before > 1e-4 and after < 3e-6 and between < 1e-7


@needs_python
def test_the_how_to_runs(tmp_path, monkeypatch):
    (tmp_path / "apps").symlink_to(ROOT / "apps")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs/families.md").read_text(), re.DOTALL)), names)
    before, after = (names["true_infidelity"](names[each].amplitudes, 0.25) for each in ("result", "tuned"))
    assert 5e-4 < before < 2e-3 and after < 2e-6 and len(names["calibration"].history) == 3
