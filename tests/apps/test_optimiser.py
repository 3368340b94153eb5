"""The optimiser one step away from the examples: more levels, other units, more slices, dormant controls."""

import json
import os
import tomllib

import gauntlet
import numpy as np
import oracle
import pytest
from harness import (
    BUILD,
    CNOT,
    GECKO,
    PIPELINES,
    final,
    gecko,
    pulse,
    rows,
    run,
    searching,
    stages,
    unitary,
    unsanitized,
    write_tables,
)

SMOOTH, DURATION, POWER = {"plugin": "smooth"}, {"plugin": "duration"}, {"plugin": "power"}
DETUNED = {"plugin": "robust", "errors": [{"parameter": "drift.Z", "delta": 0.05}]}
BOX = {"x": [-1, 1], "y": [-1, 1]}


def chain(spins, **more):
    """An Ising chain under global fields, which is to go from 0...0 to a GHZ state."""

    def words(letters):
        return {("I" * site + letters).ljust(spins, "I"): 1 for site in range(spins + 1 - len(letters))}

    controls = [{"name": name, "terms": words(name.upper())} for name in "xy"]
    ghz = np.zeros(2**spins)
    ghz[[0, -1]] = 0.5**0.5
    return {
        "model": {"plugin": "pauli", "drift": words("ZZ") | more, "controls": controls},
        "target": {"from": "0" * spins, "to": ghz},
    }


def over_seeds(pipeline, out, name, count, *settings):
    run(pipeline, out, f"ensemble={{sweep={{seed={list(range(1, count + 1))}}}}}", *settings)
    table = rows(out / "runs.csv")
    assert all(row["status"] == "ok" for row in table)
    return sorted(float(row[name]) for row in table)


@pytest.mark.parametrize("levels", [5, 8])
def test_levels_that_are_hardly_reached_do_not_lengthen_a_pulse(tmp_path, levels):
    result = run(PIPELINES / "transmon-disc.toml", tmp_path, f"model.levels={levels}", "ensemble={}")
    assert result["duration"] <= 9.2 and result["infidelity"] <= 1.001e-9


@unsanitized
def test_levels_that_are_hardly_reached_do_not_roughen_a_pulse(tmp_path):
    coupling = [{"pair": [1, 2], "strength": 0.126}]
    pipeline = write_tables(
        tmp_path,
        model={
            "plugin": "transmon",
            "levels": 5,
            "detuning": [0, 0.63],
            "anharmonicity": [-1.9, -1.9],
            "coupling": coupling,
        },
        target={"gate": "cnot", "dressed": True, "free_phases": "local-z"},
        pulse={"slices": 60, "duration": 45, "bounds": {name: [-0.3, 0.3] for name in ("x1", "y1", "x2", "y2")}},
        stage=stages(SMOOTH),
    )
    assert final(run(pipeline, tmp_path / "out"))["smooth"] <= 0.131


def test_a_nearly_kept_symmetry_costs_as_little_as_a_spent_hundredth_of_the_tolerance(tmp_path):
    pipeline = write_tables(
        tmp_path, **chain(3, ZII=1e-5), pulse={"slices": 40, "duration": 8}, stage=stages(SMOOTH)
    )
    usual = final(run(pipeline, tmp_path / "usual"))["smooth"]
    spent = final(run(pipeline, tmp_path / "spent", "target.tolerance=1e-9", "stage.2.spend_tolerance=true"))
    assert usual <= min(0.063, 1.03 * spent["smooth"])


def test_a_gate_that_costs_nothing_stays_exact(tmp_path):
    result = run(CNOT, tmp_path)
    stage = result["stages"][-1]
    assert result["infidelity"] < 1e-13
    assert (stage["stop"], stage["algorithm"]) == ("converged", "sqp") and 0 <= stage["optimality"] <= 1e-6


@pytest.mark.parametrize("units", [(1e3, 1e3), (1e-4, 50)])
def test_the_units_of_each_control_change_nothing(tmp_path, units):
    def smoothest(x, z):
        controls = [{"name": "x", "terms": {"XI": x, "IX": x}}, {"name": "z", "terms": {"ZI": z, "IZ": z}}]
        terms = [
            SMOOTH | {"name": name, "controls": [name], "weight": size**2} for name, size in (("x", x), ("z", z))
        ]
        pipeline = write_tables(
            tmp_path,
            model={"plugin": "pauli", "drift": {"ZZ": 1, "IZ": 0.5}, "controls": controls},
            target={"gate": "cnot"},
            pulse={"slices": 40, "duration": 20},
            stage=stages(*terms),
        )
        run(pipeline, tmp_path / f"out-{x}")
        return pulse(tmp_path / f"out-{x}/pulse.csv")[1] * [x, z]

    assert smoothest(*units) == pytest.approx(smoothest(1, 1), abs=1e-3)


@pytest.mark.parametrize("constant", [0, 1e4, 1e10])
def test_a_constant_in_the_drift_hides_no_broken_symmetry(tmp_path, constant):
    shape = {"slices": 60, "duration": 12}
    result = run(write_tables(tmp_path, **chain(4, ZIII=0.09, IIII=constant), pulse=shape), tmp_path / "out")
    plain = tmp_path / "plain.toml"
    plain.write_text(write_tables(tmp_path, **chain(4, ZIII=0.09), pulse=shape).read_text())
    state = unitary(*pulse(tmp_path / "out/pulse.csv"), plain)[:, 0]
    true = 1 - abs(state[0] + state[-1]) / 2**0.5
    assert true <= 1e-7 and result["infidelity"] == pytest.approx(true, abs=1e-12, rel=1e-3)


@unsanitized
def test_a_phase_without_an_amplitude_is_woken(tmp_path):
    pipeline = write_tables(
        tmp_path,
        model={"plugin": "rydberg", "controls": ["rabi", "phase", "detuning"]},
        target={"gate": "cz", "free_phases": "local-z"},
        pulse={"slices": 50, "duration": 10, "bounds": {"rabi": [0, 1], "detuning": [-2, 2]}},
        stage=stages(DURATION, free_duration=True),
    )
    assert over_seeds(pipeline, tmp_path / "out", "duration", 8)[6] <= 7.63


@unsanitized
def test_many_dormant_phases_are_woken_at_once(tmp_path):
    """The pulse has time to spare, so dozens of its slices are dark or nearly so."""
    pipeline = write_tables(
        tmp_path,
        model={"plugin": "rydberg", "controls": ["rabi", "phase"]},
        target={"gate": "cz", "free_phases": "local-z"},
        pulse={"slices": 240, "duration": 12, "bounds": {"rabi": [0, 1]}},
        stage=stages({"plugin": "population"}, spend_tolerance=True),
    )
    assert over_seeds(pipeline, tmp_path / "out", "population", 12)[-2] <= 2.95


@unsanitized
@pytest.mark.parametrize("slices", [160, 1010])
def test_a_worst_case_is_the_same_on_any_slices(tmp_path, slices):
    shape = {"slices": slices, "duration": 12, "bounds": BOX}
    assert (
        final(run(write_tables(tmp_path, pulse=shape, stage=stages(DETUNED)), tmp_path / "least"))["robust"] <= 1e-7
    )
    limited = stages(POWER, DETUNED | {"weight": 0}, limits={"robust": 1e-5})
    pipeline = write_tables(tmp_path, pulse=shape, stage=limited)
    assert over_seeds(pipeline, tmp_path / "limited", "power", 7)[1] <= 8.2


def test_bounds_by_slice_are_kept_and_used(tmp_path):
    """The fastest X gate under an envelope follows it, so its area is pi."""
    heights = 0.1 + np.sin(np.linspace(0, np.pi, 30))
    bounds = {"x": np.column_stack([-heights, heights]), "y": [0, 0]}
    shape = {"slices": 30, "duration": 9, "bounds": bounds}
    result = run(write_tables(tmp_path, pulse=shape, stage=stages(DURATION, free_duration=True)), tmp_path / "out")
    dt, amplitudes = pulse(tmp_path / "out/pulse.csv")
    assert (abs(amplitudes[:, 0]) <= heights).all() and oracle.infidelity(dt, amplitudes) <= 1e-7
    assert result["duration"] == pytest.approx(np.pi / heights.mean(), rel=1e-4)


@pytest.mark.parametrize(
    "bounds, said",
    [([[-1, 1]] * 7, "8"), ([[-1, 1]] * 7 + [[1, -1]], "row 8"), ([[-1, 0, 1]] * 8, "[low, high]")],
)
def test_bounds_by_slice_that_do_not_fit_are_refused(tmp_path, bounds, said):
    pipeline = write_tables(tmp_path, pulse={"slices": 8, "duration": 6, "bounds": {"x": bounds}})
    message = gecko("run", pipeline, "--out", tmp_path / "out", status=2).stderr
    assert "bounds" in message and said in message


def test_a_wrong_gradient_stalls_with_a_remedy(tmp_path):
    wrong = {"plugin": "faulty-cases", "fault": "sign"}
    pipeline = write_tables(tmp_path, pulse={"slices": 8, "duration": 6}, stage=stages(wrong))
    done = gecko("run", pipeline, "--out", tmp_path / "out", "--set", searching(BUILD / "tests/faulty"))
    stage = json.loads((tmp_path / "out/result.json").read_text())["stages"][-1]
    assert stage["stop"] == "stalled" and stage["optimality"] > 0.01
    assert "gecko plugin check" in done.stdout


@unsanitized
def test_a_worst_case_that_falls_for_ever_is_given_up_unless_there_is_an_aim(tmp_path):
    shape = {"slices": 40, "duration": 14, "bounds": BOX}
    pipeline = write_tables(tmp_path, target={"from": "0", "to": "1"}, pulse=shape, stage=stages(DETUNED))
    given_up = run(pipeline, tmp_path / "usual")
    assert given_up["stages"][-1]["stop"] == "stalled" and "`aim`" in given_up["notes"][0]
    aim = 0.7 * final(given_up)["robust"]
    assert run(pipeline, tmp_path / "aimed", f"stage.2.aim={aim}")["stages"][-1]["stop"] == "aim"


TRIGGER = {"plugin": "faulty-quality", "weight": 1e-9}
FLIP = {"plugin": "expectation", "initial": "0", "observable": "Z", "goal": -1}
TIME = {"plugin": "duration", "weight": 0.01}


def without_target(*objectives, **keys):
    return {"target": None, "stage": [{"kind": "gecko", "objectives": [*objectives, TRIGGER], **keys}]}


def example(name, iterations):
    tables = tomllib.loads((PIPELINES / f"{name}.toml").read_text().replace('"data/', f'"{PIPELINES}/data/'))
    last = tables["stage"][-1]
    return tables | {
        "stage": [
            *tables["stage"][:-1],
            last | {"objectives": [*last["objectives"], TRIGGER], "max_iterations": iterations},
        ]
    }


@unsanitized
@pytest.mark.parametrize(
    "tables, phases, stopped_in",
    [
        (example("cavity-fock", 2), ["exact start", "continuation", "descent"], "continuation"),
        (example("qft5-smooth", 3), ["exact start", "leaps"], "leaps"),
        (
            {"stage": stages(TIME, POWER | {"weight": 0}, TRIGGER, free_duration=True, limits={"power": 1})},
            ["exact start", "limit power", "descent"],
            "limit power",
        ),
        (without_target(FLIP, POWER | {"weight": 0.01}), ["warm-up", "descent"], "warm-up"),
        (
            without_target(
                TIME, FLIP | {"weight": 0}, free_duration=True, limits={"expectation": 1e-3}, max_iterations=30
            ),
            ["all limits", "descent"],
            "all limits",
        ),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_a_signal_within_a_phase_loses_nothing(tmp_path, tables, phases, stopped_in):
    pipeline = write_tables(tmp_path, **tables, plugin_path=[str(BUILD / "tests/faulty")])
    assert run(pipeline, tmp_path / "whole")["stages"][-1]["phases"] == phases
    for call in (4, 9, 12, 14, 17, 22, 30, 50):
        out, environment = tmp_path / str(call), os.environ | {"SIGNAL_AT_CALL": str(call)}
        gecko("run", pipeline, "--out", out, "--threads", 1, env=environment, status=130)
        if json.loads((out / "result.json").read_text())["stages"][-1].get("phases", [""])[-1] == stopped_in:
            break
    else:
        pytest.fail("no signal fell within that phase")
    assert run(pipeline, out, flags=["--resume"])["stages"][-1]["phases"] == phases
    assert (out / "pulse.csv").read_bytes() == (tmp_path / "whole/pulse.csv").read_bytes()


@unsanitized
def test_part_of_the_gauntlet():
    runs = [(seed, "as drawn") for seed in range(30)]
    runs += [(seed, variant) for seed in range(0, 30, 5) for variant in list(gauntlet.VARIANTS)[1:]]
    verdicts = [gauntlet.judge(GECKO, *each) for each in runs]
    assert not [each for each in verdicts if each.missed or each.falsely_converged]
    # Q is about 1 unless it can vanish.
    unfinished = [each for each in verdicts if each.stop != "converged" and each.total > 1e-5]
    assert len(unfinished) <= 0.05 * len(runs), unfinished


def test_a_limit_is_met_though_the_shortest_pulse_is_a_dead_end(tmp_path):
    """From the pulse that a penalty leaves, some of these cannot lower their slew far enough."""
    settings = "stage.2.limits={slew=0.25}", "pulse.slices=30"
    assert len(over_seeds(PIPELINES / "cnot-slew.toml", tmp_path, "duration", 12, *settings)) == 12
