"""Coarse settings are raised until every figure is the device's, which closed forms and plain NumPy give here."""

import json
import math
import shutil
import signal
import subprocess
import time

import numpy as np
import oracle
import pytest
from harness import (
    BUILD,
    GECKO,
    PIPELINES,
    final,
    gecko,
    pulse,
    rows,
    run,
    searching,
    stages,
    unsanitized,
    write_pulse,
    write_tables,
)
from scipy.integrate import quad
from scipy.linalg import expm

TRANSMON = {"plugin": "transmon", "anharmonicity": [-1.25]}
QUBIT = {"name": "q", "kind": "qubit"}
MODE = {"name": "m", "kind": "oscillator", "levels": 3, "states": [0]}
WHITE = {"plugin": "noise", "sources": [{"operator": "Z", "spectrum": [[0, 1e-4], [1, 1e-4]]}]}


def formula(hamiltonian, *parts, controls=("x", "y"), **keys):
    return {"plugin": "hamiltonian", "parts": parts or [QUBIT], "controls": controls, "H": hamiltonian, **keys}


def true(value, tolerance=1e-7):
    """What the docs promise."""
    return pytest.approx(value, abs=0.02 * abs(value) + tolerance / 10)


def scored(folder, dt, amplitudes, *objectives, names="x,y", flags=(), **tables):
    shape = {"slices": len(amplitudes), "duration": dt * len(amplitudes)}
    work = [{"kind": "gecko", "objectives": objectives}] if objectives else []
    pipeline = write_tables(folder, **{"pulse": shape, "stage": work} | tables)
    return json.loads(
        gecko("eval", pipeline, write_pulse(folder / "p.csv", dt, amplitudes, names), "--json", *flags).stdout
    )


def transmon_gate(dt, amplitudes, levels=40, anharmonicity=-1.25):
    n, lower = np.arange(levels), np.diag(np.sqrt(np.arange(1, levels)), 1)
    drift = np.diag(anharmonicity / 2 * n * (n - 1))
    return oracle.boundaries(
        dt, [drift + ((x - 1j * y) * lower + (x + 1j * y) * lower.T) / 2 for x, y in amplitudes]
    )[-1]


def transmon_infidelity(*given, **keys):
    gate = transmon_gate(*given, **keys)
    return 1 - abs(gate[0, 1] + gate[1, 0]) / 2


def transmon(folder, **tables):
    usual = {"model": TRANSMON, "pulse": {"slices": 24, "duration": 10}, "stage": stages({"plugin": "smooth"})}
    return write_tables(folder, **usual | tables)


@pytest.mark.parametrize("levels, duration, seed", [(3, 10, 1), (2, 10, 2), (3, 4, 3), (2, 5, 4)])
def test_a_transmon_gets_the_levels_that_it_needs(tmp_path, levels, duration, seed):
    settings = f"model.levels={levels}", f"pulse.duration={duration}", f"seed={seed}"
    done = gecko("run", transmon(tmp_path), "--out", tmp_path / "out", *(f"--set={each}" for each in settings))
    result = json.loads((tmp_path / "out/result.json").read_text())
    assert result["infidelity"] == true(transmon_infidelity(*pulse(tmp_path / "out/pulse.csv")))
    assert result["infidelity"] <= 1e-7 and result["checks"] == [] and result["resolution"]["model.levels"] > levels
    assert f"raised to model.levels = {result['resolution']['model.levels']}\n" in done.stdout


def test_settings_that_are_enough_change_nothing(tmp_path):
    pipeline = transmon(tmp_path, model=TRANSMON | {"levels": 12})
    assert run(pipeline, tmp_path / "free")["resolution"] == {}
    assert "device" not in run(pipeline, tmp_path / "fixed", "resolution=fixed")
    assert (tmp_path / "free/pulse.csv").read_bytes() == (tmp_path / "fixed/pulse.csv").read_bytes()


def test_a_fixed_resolution_gives_the_device_s_figure_beside_its_own(tmp_path):
    done = gecko("run", transmon(tmp_path, resolution="fixed"), "--out", tmp_path / "out")
    result, played = json.loads((tmp_path / "out/result.json").read_text()), pulse(tmp_path / "out/pulse.csv")
    assert result["resolution"] == {} and transmon_infidelity(*played, levels=3) < 1e-14
    assert result["device"]["infidelity"] == true(transmon_infidelity(*played)) != true(0)
    assert (
        "fixed, as written" in done.stdout and f"{result['device']['infidelity']:.3g} on the device" in done.stdout
    )


def test_a_start_that_is_right_on_the_device_is_left_as_it_is(tmp_path):
    run(transmon(tmp_path), tmp_path / "first")
    again = run(transmon(tmp_path, pulse={"file": "first/pulse.csv"}, stage=[]), tmp_path / "second")
    assert again["restorations"] == [] and again["resolution"]
    assert (tmp_path / "first/pulse.csv").read_bytes() == (tmp_path / "second/pulse.csv").read_bytes()


def test_only_the_part_that_needs_levels_gets_them(tmp_path):
    """A displacement by 2 leaves the vacuum with the amplitude exp(-2)."""
    model = formula("x*hc(m.a) + y*k.n", MODE | {"name": "k"}, MODE, QUBIT)
    score = scored(tmp_path, 1, [[2, 0]], model=model, target={"from": "0", "to": "0"})
    assert score["infidelity"] == true(1 - math.exp(-2)) and list(score["resolution"]) == ["model.parts.2.levels"]


@pytest.mark.parametrize(
    "hamiltonian, amplitude",
    [("x*hc(m.a^2)/2 + y*k.n", math.cosh(1) ** -0.5), ("x*hc(m.a*k.a) + y*k.n", 1 / math.cosh(1))],
)
def test_levels_that_are_reached_only_in_pairs_are_found(tmp_path, hamiltonian, amplitude):
    """What squeezing of one mode, and of two, leaves in the vacuum."""
    model = formula(hamiltonian, MODE | {"name": "k"}, MODE, QUBIT)
    score = scored(tmp_path, 1, [[1, 0]], model=model, target={"from": "0", "to": "0"})
    assert score["infidelity"] == true(1 - amplitude)


def test_states_and_operators_keep_their_entries_on_more_levels(tmp_path):
    """The qubit is the first part, so its level 1 moves when the mode grows. The mode ends in a coherent state."""
    ket = np.eye(6)[3]
    objectives = [
        {"plugin": "expectation", "initial": ket, "observable": np.diag(np.eye(6)[4])},
        {"plugin": "population", "states": [3]},
    ]
    tables = {"model": formula("x*hc(m.a) + y*q.X", QUBIT, MODE), "target": {"from": ket, "to": np.eye(6)[5]}}
    score = scored(tmp_path, 1, [[1.5, 0]], *objectives, **tables)
    assert score["infidelity"] == true(1 - 1.5**2 * math.exp(-(1.5**2) / 2) / math.sqrt(2))
    assert score["expectation"] == true(1.5**2 * math.exp(-(1.5**2)))
    assert score["population"] == true(quad(lambda t: math.exp(-((1.5 * t) ** 2)), 0, 1)[0])


@pytest.mark.parametrize("mean, beside", [(10, 0), (3, 0.3)])
def test_a_thermal_tail_counts_even_beside_a_larger_error(tmp_path, mean, beside):
    model = formula("x*q.X/2*(1 - 0.01*m.n) + y*q.Y", QUBIT, MODE)
    score = scored(tmp_path, 1, [[math.pi + beside, 0]], {"plugin": "process", "traced": {"m": mean}}, model=model)
    n = np.arange(2000)
    weights = (mean / (1 + mean)) ** n / (1 + mean)
    assert score["process"] == true(1 - math.sqrt(weights @ np.sin((math.pi + beside) * (1 - 0.01 * n) / 2) ** 2))


def test_a_path_stays_on_the_levels_as_written(tmp_path):
    score = scored(tmp_path, 2, [[1, 0]], {"plugin": "path"}, names="x1,y1", model=TRANSMON)
    h = np.diag([0, 0, -1.25]) + (np.diag([1, 2**0.5], 1) + np.diag([1, 2**0.5], -1)) / 2
    assert score["resolution"] and score["path"] == pytest.approx(2 * np.std(np.linalg.eigvalsh(h)), rel=1e-12)


@pytest.mark.parametrize("periods", [1, 2, 4, 2.3])
def test_a_carrier_is_followed_even_if_it_falls_in_step_with_the_slices(tmp_path, periods):
    """Rabi's formula, for a drive that turns so many times within the one slice."""
    rate = 2 * math.pi * periods
    model = formula(f"{rate + 0.7}*q.n + hc(x*exp(i*{rate}*t)*q.a)/2 + y*q.Y")
    score = scored(tmp_path, 1, [[2, 0]], model=model, target={"from": "0", "to": "1"})
    assert score["infidelity"] == true(1 - 2 * math.sin(math.hypot(2, 0.7) / 2) / math.hypot(2, 0.7))


def test_a_brief_feature_in_time_is_not_stepped_over(tmp_path):
    model = formula("(x + 20*exp(-((t - 0.137)/0.01)^2))*q.X/2 + y*q.Y")
    angle = 1 + 0.2 * math.sqrt(math.pi)
    assert scored(tmp_path, 1, [[1, 0]], model=model)["infidelity"] == true(1 - math.sin(angle / 2))


@pytest.mark.parametrize("line", [{"filters": [{"tau": 1.5}]}, {"filters": [{"taps": [0.25] * 4}], "tail": 1}])
@pytest.mark.parametrize(
    "objective", [{"plugin": "process"}, {"plugin": "robust", "parameter": "drift.Z", "delta": 1e-9}]
)
def test_a_line_rings_down_in_the_idle_frame(tmp_path, line, objective):
    amplitudes, z, split, extra = np.array([[0.9, 0.2], [1.1, -0.3], [1, 0]]), 0.3, 100, 40
    tail = line.get("tail", 0)
    fine = [
        each if "tau" in each else {"taps": np.kron(each["taps"], np.eye(split)[0])} for each in line["filters"]
    ]
    dt, seen = oracle.seen(1, amplitudes, tail + extra, split, fine)
    gate = expm(1j * extra * z * oracle.Z) @ oracle.boundaries(dt, oracle.hamiltonians(seen, z))[-1]
    score = scored(tmp_path, 1, amplitudes, objective, line=line, flags=["--set", f"model.drift.Z={z}"])
    assert score["infidelity"] == true(1 - abs(np.vdot(oracle.X, gate)) / 2) == score[objective["plugin"]]
    assert score["resolution"]["line.tail"] > tail


def test_nothing_decays_while_the_line_rings(tmp_path):
    """The level decays for the two slices, and the rest of the area then comes through the line."""
    jumps = [{"operator": [[0, 1], [0, 0]], "rate": 0.4}]
    objective = {"plugin": "expectation", "initial": "1", "observable": [[0, 0], [0, 1]], "jumps": jumps}
    score = scored(tmp_path, 1, [[0, 0], [0.7, 0]], objective, line={"filters": [{"taps": [0, 1]}]})
    excited = math.exp(-0.8)
    assert score["expectation"] == true(excited * math.cos(0.35) ** 2 + (1 - excited) * math.sin(0.35) ** 2)


@pytest.mark.parametrize("stage", [{"kind": "refine", "factor": 3}, {"kind": "resample", "dt": 0.4}])
def test_taps_and_the_tail_are_fixed_in_time(tmp_path, stage):
    line, work = {"tail": 4, "filters": [{"taps": [0.2] * 5}]}, stages({"plugin": "smooth"})
    pipeline = write_tables(
        tmp_path, pulse={"slices": 10, "duration": 10}, line=line, stage=[work[0], stage, work[1]]
    )
    result = run(pipeline, tmp_path / "out", "model.drift.Z=0.3")
    dt, amplitudes = pulse(tmp_path / "out/pulse.csv")
    split = round(15 * dt)  # A tap's delay is 15 of these.
    fine = oracle.seen(
        dt, amplitudes, math.ceil(4 / dt - 1e-9), split, [{"taps": np.kron([0.2] * 5, np.eye(15)[0])}]
    )
    assert result["infidelity"] == true(oracle.infidelity(*fine, z=0.3))
    stored = gecko(
        "eval",
        tmp_path / "out/pipeline.toml",
        tmp_path / "out/pulse.csv",
        "--json",
        "--set",
        "stage=[]",
        "--set",
        f"pulse.slices={len(amplitudes)}",
    )
    assert json.loads(stored.stdout)["infidelity"] < 1.1e-7


@pytest.mark.parametrize("statistic, value", [("worst", 1), ("mean", 1 - 2 / math.pi)])
@pytest.mark.parametrize("spelling", ["short", "errors"])
def test_robust_is_that_of_the_whole_interval(tmp_path, statistic, value, spelling):
    """Idle for 8 pi under a detuning e, the infidelity is 1 - |cos(8 pi e)|, which is 0 on all three samples."""
    error = {"parameter": "drift.Z", "delta": 0.125, "samples": 3}
    objective = {"plugin": "robust", "statistic": statistic} | (
        error if spelling == "short" else {"errors": [error]}
    )
    tables = {"target": {"gate": "identity"}}
    assert scored(tmp_path, 8 * math.pi, [[0, 0]], objective, **tables)["robust"] == true(value)
    fixed = scored(tmp_path, 8 * math.pi, [[0, 0]], objective, resolution="fixed", **tables)
    assert fixed["robust"] < 1e-20 and fixed["device"]["objectives"] == {"robust": true(value)}


def test_a_descent_cannot_hide_between_the_samples(tmp_path):
    objective = {"plugin": "robust", "parameter": "drift.Z", "delta": 0.3, "samples": 5}
    shape = {"slices": 30, "duration": 30, "drives": [{"name": "rf", "i": "x", "q": "y", "max": 1}]}
    work = stages(objective, max_iterations=60, limits={"robust": 1e-3})
    result = run(write_tables(tmp_path, pulse=shape, stage=work), tmp_path / "out")
    played = pulse(tmp_path / "out/pulse.csv")
    assert final(result)["robust"] == true(
        max(oracle.infidelity(*played, z=z) for z in np.linspace(-0.3, 0.3, 201))
    )
    assert result["resolution"] == {"stage.2.objectives.1.samples": 17}


@pytest.mark.parametrize("spectrum", [[[0, 1e-4], [1, 1e-4]], [[0, 1], [1e-3, 0], [0.2, 0], [3, 1e-4]]])
@pytest.mark.parametrize("outer", [None, "robust", "shifted"])
def test_noise_is_the_integral_over_the_spectrum(tmp_path, spectrum, outer):
    """An idle qubit's filter function is (sin(pi f T)/(pi f))^2."""
    noise = {"plugin": "noise", "sources": [{"operator": "Z", "spectrum": spectrum}]}
    objective = {
        None: noise,
        "robust": {"plugin": "robust", "errors": [{"parameter": "drift.Z", "delta": 0.01}], "of": noise},
        "shifted": {"plugin": "shifted", "parameter": "drift.Z", "offset": 0.01, "of": noise},
    }[outer]
    score = scored(tmp_path, 20, [[0, 0]], objective, flags=["--set", searching(BUILD / "tests/templates")])
    f = np.union1d(np.linspace(0, 1e-3, 1001), np.linspace(0, spectrum[-1][0], 100_001))
    density = np.interp(f, *np.transpose(spectrum)) * (20 * np.sinc(20 * f)) ** 2
    assert score[objective["plugin"]] == true(np.diff(f) @ (density[1:] + density[:-1]) / 4)


@pytest.mark.parametrize("resolution", ["auto", "fixed"])
@pytest.mark.parametrize("turns, unit", [(1, 1), (2, 1), (7, 1), (1, 1e-9)])
def test_a_time_integral_is_taken_within_the_slices(tmp_path, resolution, turns, unit):
    """Whole turns are back at level 0 at each boundary, and spend half their time in level 1."""
    objectives = [
        {"plugin": "population", "states": [1]},
        {"plugin": "decoherence", "jumps": [{"operator": "Z", "rate": 1e-4 / unit}]},
    ]
    tables = {"target": {"from": "0", "to": "0"}, "resolution": resolution}
    score = scored(tmp_path, 5 * unit, [[2 * math.pi * turns / 5 / unit, 0]] * 2, *objectives, **tables)
    assert score["population"] / unit == true(5) and score["decoherence"] == true(2.5e-4)


def test_the_budget_has_the_master_equation_s_figure_for_a_strong_decay(tmp_path):
    objective = {"plugin": "decoherence", "jumps": [{"operator": [[0, 1], [0, 0]], "rate": 0.1}]}
    score = scored(tmp_path, 10, [[0, 0]], objective, target={"from": "1", "to": "1"})
    assert (
        score["decoherence"] == true(0.5)
        and score["budget"]["sum"] == true(1 - math.exp(-0.5))
        and not score["checks"]
    )


@pytest.mark.parametrize("jumps", [[], [{"operator": "Z", "rate": 0.01}]])
def test_an_inner_process_keeps_the_phases_of_the_middle(tmp_path, jumps):
    """Idle for a time of 5 under a detuning e, F is (1 + exp(-2 rate 5) cos(2 e 5))/2."""
    objective = {
        "plugin": "robust",
        "parameter": "drift.Z",
        "delta": 0.03,
        "of": {"plugin": "process", "jumps": jumps},
    }
    tables = {"target": {"gate": "z", "free_phases": "local-z"}, "flags": ["--set", "model.drift.Z=0.4"]}
    kept = math.exp(-0.1) if jumps else 1
    assert scored(tmp_path, 5, [[0, 0]], objective, **tables)["robust"] == true(
        1 - math.sqrt((1 + kept * math.cos(0.3)) / 2)
    )
    refit = scored(tmp_path, 5, [[0, 0]], objective | {"phases": "refit"}, **tables)
    assert refit["robust"] == true(1 - math.sqrt((1 + kept) / 2))


def test_the_final_pulse_is_scored_and_ranked(tmp_path):
    objective = {"plugin": "robust", "errors": [{"parameter": "drift.Z", "delta": 0.05}]}
    work = [*stages(objective, max_iterations=30), {"kind": "resample", "dt": 1.7}]
    pipeline = write_tables(tmp_path, pulse={"slices": 40, "duration": 20}, stage=work, ensemble={"starts": 4})
    result, table = run(pipeline, tmp_path / "out"), rows(tmp_path / "out/runs.csv")
    worst = [
        max(oracle.infidelity(*pulse(tmp_path / "out" / row["pulse"]), z=z) for z in np.linspace(-0.05, 0.05, 21))
        for row in table
    ]
    assert [float(row["robust"]) for row in table] == [true(each) for each in worst]
    assert result["ensemble"]["best"] == np.argmin(worst) + 1
    assert result["stages"][1]["objectives"][0]["after"] == true(min(worst))


def test_an_earlier_stage_s_objective_is_given_for_the_final_pulse_too(tmp_path):
    work = [*stages({"plugin": "peak"}, limits={"peak": 0.32}), stages({"plugin": "smooth"})[1]]
    done = gecko(
        "run", write_tables(tmp_path, pulse={"slices": 20, "duration": 10}, stage=work), "--out", tmp_path / "out"
    )
    peak = abs(pulse(tmp_path / "out/pulse.csv")[1]).max()
    (own,) = json.loads((tmp_path / "out/result.json").read_text())["stages"][1]["objectives"]
    assert (
        own["after"] <= 0.32 < own["final"] == peak
        and f"(limit 0.32); {peak:.6g} for the final pulse" in done.stdout
    )


def test_a_family_has_the_levels_that_its_far_end_needs(tmp_path):
    tables = {"target": {"gate": "rx", "angle": 0.05}, "family": {"parameter": "target.angle", "range": [0.05, 3]}}
    pipeline = transmon(tmp_path, pulse={"slices": 12, "duration": 10, "spread": 0.01}, **tables)
    assert run(pipeline, tmp_path / "out")["resolution"]["model.levels"] > 3
    for angle in (1.234, 2.9, 3):
        gecko("export", tmp_path / "out", "--at", angle, "--format", "npy", "--out", tmp_path / "p.npy", "--force")
        gate = transmon_gate(10 / 12, np.load(tmp_path / "p.npy"), levels=12)[:2, :2]
        assert 1 - abs(np.vdot(expm(-0.5j * angle * oracle.X), gate)) / 2 < 1.1e-7


@unsanitized
def test_a_run_that_is_resumed_across_a_raise_ends_as_an_unbroken_one(tmp_path):
    objectives = [
        {"plugin": "robust", "parameter": "detuning.1", "delta": 0.15, "samples": 3},
        {"plugin": "smooth", "weight": 1e-3},
    ]
    pipeline = transmon(
        tmp_path,
        model=TRANSMON | {"detuning": [0]},
        pulse={"slices": 24, "duration": 24},
        stage=stages(*objectives, max_iterations=40),
    )
    whole = run(pipeline, tmp_path / "whole")
    assert len(whole["resolution"]) == 2 and whole["stages"][1]["iterations"] == 40
    for cap in (5, 17, 33):
        run(pipeline, tmp_path / f"{cap}", f"stage.2.max_iterations={cap}")
        assert run(pipeline, tmp_path / f"{cap}", flags=["--resume"])["resolution"] == whole["resolution"]
        assert (tmp_path / f"{cap}/pulse.csv").read_bytes() == (tmp_path / "whole/pulse.csv").read_bytes()


@unsanitized
@pytest.mark.parametrize(
    "tables, key",
    [
        ({"model": formula("x*q.X/2 + y*q.Y/2 + 1e6*cos(1e6*t)*q.Z")}, "past the limit of 10000000"),
        (
            {
                "model": TRANSMON | {"anharmonicity": [-1.25] * 9},
                "target": {"from": "0" * 9, "to": "0" * 9},
                "pulse": {"slices": 1, "duration": 1, "spread": 0},
            },
            "pipeline's own",
        ),
    ],
)
def test_past_its_bounds_a_run_misses_and_keeps_its_pulse(tmp_path, tables, key):
    result = run(write_tables(tmp_path, **tables), tmp_path / "out", status=1)
    assert "the resolution cannot be raised" in result["message"] and key in result["message"]
    assert result["status"] == "missed" and len(pulse(tmp_path / "out/pulse.csv")[1]) == result["slices"]


@pytest.mark.parametrize("outer", [False, True])
def test_a_plugin_s_failed_check_is_a_miss(tmp_path, outer):
    objective = {"plugin": "faulty-quality", "fault": "check"}
    objective = {"plugin": "robust", "parameter": "drift.Z", "delta": 0.1, "of": objective} if outer else objective
    pipeline = write_tables(tmp_path, stage=stages(objective, max_iterations=1), ensemble={"starts": 2})
    result = run(pipeline, tmp_path / "out", searching(BUILD / "tests/faulty"), status=1)
    assert 'the check "cheese"' in result["message"] and result["ensemble"]["missed"] == 2


CIRCUIT = {"name": "q", "kind": "circuit", "levels": 3, "EC": 1.25, "EJ": 90, "flux": 0.25}
DECAY = {"plugin": "expectation", "initial": "0", "observable": "Z", "jumps": [{"operator": "Z", "rate": 1e9}]}
GRID = {"plugin": "robust", "errors": [{"parameter": "drift.Z", "delta": 0.1, "samples": 1000}]}
OBJECTIONS = {
    "write EJ = 63.639610": {"model": formula("q.H - 28.7*q.n + hc((x - i*y)*q.a)/2", CIRCUIT)},
    "does not switch this drive off: at zero amplitudes, H still depends on the phase": {
        "model": formula("hc(exp(i*x)*q.a)/2", controls=["x"]),
        "line": {"tail": 2},
    },
    "does not switch this drive off: at zero amplitudes, H still drives state 1": {
        "model": {"plugin": "rydberg", "atoms": 1, "controls": ["detuning"]},
        "target": {"gate": "z"},
        "line": {"tail": 2},
    },
    "`free_duration` would stretch them": {
        "line": {"filters": [{"taps": [0.5, 0.5]}]},
        "stage": stages({"plugin": "smooth"}, free_duration=True, max_iterations=1),
    },
    'no factor for the part "m", so its trace is 3': {
        "model": formula("(x*q.X + y*q.Y)/2", QUBIT, MODE),
        "stage": stages({"plugin": "expectation", "initial": "q.ketbra(0, 0)", "observable": "q.n"}),
    },
    "`dressed` needs an idle H without `t`": {
        "model": formula("(x*q.X + y*q.Y)/2 + q.Z + sin(t)*q.X"),
        "target": {"gate": "x", "dressed": True},
    },
    "the model has no value at an error of": {
        "model": formula("(x*q.X + y*q.Y)/2 + sqrt(c^2 - 0.25)*q.Z", constants={"c": 1}),
        "stage": stages({"plugin": "robust", "parameter": "constants.c", "delta": 2, "samples": 2}),
    },
    "makes a grid of 1e+09 points": {"stage": stages(GRID | {"of": GRID | {"of": GRID}})},
    "Check the units of the rates": {"stage": stages(DECAY)},
    "`oversample` makes 80000000 slices": {"line": {"oversample": 10**7}},
}


@pytest.mark.parametrize("said", OBJECTIONS)
def test_what_cannot_be_meant_is_refused_before_any_work(tmp_path, said):
    pipeline = write_tables(tmp_path, **OBJECTIONS[said])
    assert said in gecko("check", pipeline, status=2).stderr
    assert said in gecko("run", pipeline, "--out", tmp_path / "out", "--resume", status=2).stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["flux", "laser"])
def test_a_stored_result_opens_though_a_new_run_would_be_refused(tmp_path, name):
    shutil.copytree(
        PIPELINES.parents[1] / "tests/fixtures/release-1.2" / f"refused-{name}", tmp_path, dirs_exist_ok=True
    )
    out, before = tmp_path / "stopped", (tmp_path / "stopped/pulse.csv").read_bytes()
    gecko("run", tmp_path / "pipeline.toml", "--out", tmp_path / "new", status=2)
    assert json.loads(gecko("eval", out / "pipeline.toml", out / "pulse.csv", "--json").stdout)["infidelity"] < 1e-4
    gecko("export", out, "--format", "npy", "--out", tmp_path / "p.npy")
    gecko("calibrate", out)
    assert "A new run would be refused" in str(run(tmp_path / "pipeline.toml", out, flags=["--resume"])["notes"])
    assert (out / "pulse.csv").read_bytes() == before


@unsanitized
def test_a_signal_is_heard_within_an_objective(tmp_path):
    """One value of this objective takes minutes."""
    modes = [MODE | {"name": f"m{k}", "levels": 5} for k in range(4)]
    coupling = " + ".join(f"{k + 1}*m{k}.n + x*q.X*hc(m{k}.a)" for k in range(4))
    objective = {"plugin": "process", "target": {"gate": "x"}, "traced": {each["name"]: 0.1 for each in modes}}
    tables = {"model": formula(coupling + " + y*q.Y", QUBIT, *modes), "pulse": {"slices": 400, "duration": 4000}}
    pipeline = write_tables(tmp_path, target=None, stage=stages(objective)[1:], **tables)
    assert float(gecko("check", pipeline).stdout.split("\nwork")[1].split()[1]) > 600
    process = subprocess.Popen([GECKO, "run", pipeline, "--out", tmp_path / "out", "--quiet"])
    while not (tmp_path / "out/checkpoint/fingerprint").exists():
        assert process.poll() is None
        time.sleep(0.01)
    time.sleep(3)
    process.send_signal(signal.SIGTERM)
    assert process.wait(timeout=60) == 130 and len(pulse(tmp_path / "out/pulse.csv")[1]) == 400
    assert json.loads((tmp_path / "out/result.json").read_text())["stages"][0]["stop"] == "interrupted"


def test_a_constant_in_the_drift_costs_no_digits(tmp_path):
    score = scored(tmp_path, 1, [[math.pi, 0]], flags=["--set", "model.drift={I=1e10, Z=7e-4}"])
    assert score["infidelity"] == pytest.approx(oracle.infidelity(1, [[math.pi, 0]], z=7e-4), rel=1e-6)


@pytest.mark.parametrize(
    "term, factor, status", [("0.5*exp(-(t - 1)^2/0.08)", 1, 0), ("0.05*sqrt(t)", 1, 0), ("0.2*t", 2 * math.pi, 2)]
)
def test_a_convention_is_tried_without_scaling_the_time(tmp_path, term, factor, status):
    """The last start is right for 2 pi times the whole H. The others are only a little off."""
    hamiltonian = f"x*q.X/2 + y*q.Y/2 + {term}*q.Z"
    tables = {"target": {"gate": "x" if factor == 1 else "sx"}, "resolution": "fixed"}
    amplitudes = np.tile([math.pi / 2, 0], (20, 1))
    if factor != 1:
        shape = {"slices": 20, "duration": 2, "spread": 0.01}
        run(
            write_tables(tmp_path, model=formula(f"{factor}*({hamiltonian})"), pulse=shape, **tables),
            tmp_path / "made",
        )
        amplitudes = pulse(tmp_path / "made/pulse.csv")[1]
    write_pulse(tmp_path / "start.csv", 0.1, amplitudes)
    pipeline = write_tables(tmp_path, model=formula(hamiltonian), pulse={"file": "start.csv"}, stage=[], **tables)
    done = gecko("run", pipeline, "--out", tmp_path / "out", status=status)
    assert ("2 pi on the whole Hamiltonian" in done.stderr) == (status == 2)


@pytest.mark.parametrize("frequency, duration", [(5.123, 60), (6.12, 50), (0.05, 20000)])
def test_a_carrier_is_followed_before_the_gate_is_sought(tmp_path, frequency, duration):
    """The rotating-wave approximation holds here, so it checks the pulse."""
    model = formula("w/2*q.Z + (x*cos(w*t) + y*sin(w*t))*q.X", constants={"w": 2 * math.pi * frequency})
    tables = {"target": {"from": "0", "to": "1", "tolerance": 1e-4}, "pulse": {"slices": 5, "duration": duration}}
    result = run(write_tables(tmp_path, model=model, **tables), tmp_path / "out")
    dt, amplitudes = pulse(tmp_path / "out/pulse.csv")
    rotating = oracle.boundaries(dt, [np.array([[0, x - 1j * y], [x + 1j * y, 0]]) / 2 for x, y in amplitudes])[-1]
    assert abs(rotating[1, 0]) > 0.999 and result["resolution"]["line.oversample"] > 4 * frequency * dt


def test_a_carrier_that_every_coarse_score_misses_is_found(tmp_path):
    model = formula("w/2*q.Z + x*cos(w*t)*q.X", controls=["x"], constants={"w": 2 * math.pi * 5.123})
    score = scored(tmp_path, 400, [[0.002]], names="x", model=model, target={"from": "0", "to": "0"})
    assert score["infidelity"] == true(1 - math.cos(0.4))


def test_a_term_that_skips_levels_is_followed(tmp_path):
    """The levels 0, 4 and 8 are in resonance, and 12 is far from it."""

    def staying(levels):
        jump = np.linalg.matrix_power(np.diag(np.sqrt(np.arange(1, levels)), 1), 4)
        return abs(expm(-0.1j * (jump + jump.T))[0, 0])

    mode = MODE | {"levels": 5, "states": [0, 4]}
    model = formula("x*hc(m.a^4) + (m.n*(m.n - 4)*(m.n - 8))^2", mode, controls=["x"])
    score = scored(tmp_path, 1, [[0.1]], names="x", model=model, target={"from": "0", "to": "0"})
    assert score["infidelity"] == true(1 - staying(9)) != true(1 - staying(5))


def test_a_descent_that_gained_only_by_the_cut_off_starts_again(tmp_path):
    """A coherent state has at most 1/e of one photon. Three levels would allow far more, under a strong drive."""
    one = {"plugin": "expectation", "initial": "0", "observable": "m.ketbra(1, 1)", "goal": 1}
    tables = {
        "model": formula("hc((x - i*y)*m.a)", MODE | {"states": [0, 1]}),
        "pulse": {"slices": 8, "duration": 10},
        "target": None,
    }
    result = run(
        write_tables(tmp_path, **tables, seed=1, stage=[{"kind": "gecko", "objectives": [one]}]), tmp_path / "out"
    )
    assert final(result)["expectation"] == true(1 - 1 / math.e)
