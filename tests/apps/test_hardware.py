"""What the hardware can play is held, seen through the line, and refused where it contradicts itself."""

import re
import xml.etree.ElementTree as ElementTree

import numpy as np
import oracle
import pytest
from harness import (
    BUILD,
    PIPELINES,
    SANITIZED,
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

DRIVE = {"name": "rf", "i": "x", "q": "y", "max": 1.0}
SMOOTH, DURATION = {"plugin": "smooth"}, {"plugin": "duration"}


def drawn(seed, folder):
    """A random mix of the keys, and a function that asserts what they promise of a pulse."""
    random = np.random.default_rng(seed)

    def chance(share=0.5):
        return bool(random.random() < share)

    slices, line, keys = int(random.integers(14, 24)), {}, {}
    shape = {"slices": slices, "duration": 12.0}
    sines = np.sin(np.pi * np.outer(np.arange(slices) + 0.5, np.arange(1, 8)) / slices)
    sweep = 0.2 * np.sin(np.linspace(0, 2 * np.pi, slices)).round(9)
    if chance():
        shape["drives"] = [DRIVE]
    if chance():
        shape["bounds"] = {"x": [-0.8, 0.9]}
    if chance():
        shape["ends"] = 0
    if chance(0.3):
        shape["basis"] = {"x": {"sines": 7}}
    if chance(0.25):
        start = np.column_stack([random.uniform(-1, 1, slices), sweep])
        shape |= {"file": str(write_pulse(folder / "start.csv", 12 / slices, start)), "held": ["y"]}
    if chance():
        filters = [{"tau": 0.3}] * chance() + [{"taps": [0.7, 0.2, 0.1]}] * chance()
        line = {"tail": 2, "oversample": int(random.integers(1, 4)), "filters": filters}
        line |= {"mixing": [[1, 0.05], [-0.1, 0.95]]} if chance() else {}
    keys["spend_tolerance"], keys["free_duration"] = chance(), chance() and "taps" not in str(line)
    keys["limits"] = {"slew": 1.2} if chance() else {}
    objectives = [SMOOTH, {"plugin": "slew", "weight": 0}, *[DURATION | {"weight": 0.1}] * keys["free_duration"]]
    # The target is the gate of a pulse that keeps every rule, so that it is within reach.
    valid = np.column_stack([0.3 * (sines[:, 0] - sines[0, 0] / sines[0, 2] * sines[:, 2]), sweep])
    step, played = oracle.seen(12 / slices, valid, **line)
    gate = oracle.boundaries(step, oracle.hamiltonians(played))[-1]
    target = {"matrix": np.dstack([gate.real, gate.imag]), "tolerance": 1e-5}
    tables = {"seed": seed, "resolution": "fixed", "pulse": shape, "target": target} | (
        {"line": line} if line else {}
    )

    def holds(dt, amplitudes):
        assert oracle.infidelity(*oracle.seen(dt, amplitudes, **line), gate) <= 1e-5 + 1e-14
        assert "drives" not in shape or np.hypot(*amplitudes.T).max() <= 1 + 1e-12
        assert "bounds" not in shape or -0.8 <= amplitudes[:, 0].min() <= amplitudes[:, 0].max() <= 0.9
        assert "ends" not in shape or abs(amplitudes[[0, -1]]).max() <= 1e-12
        assert "basis" not in shape or np.linalg.lstsq(sines, amplitudes[:, 0], rcond=None)[1].sum() <= 1e-22
        assert "held" not in shape or (amplitudes[:, 1] == sweep).all()
        assert keys["free_duration"] or dt == 12 / slices

    return tables, objectives, keys, holds


@pytest.mark.parametrize("seed", range(6 if SANITIZED else 40))
def test_any_mix_of_keys_holds_at_every_iterate(tmp_path, seed):
    tables, objectives, keys, holds = drawn(seed, tmp_path)
    log = tmp_path / "iterates.txt"
    witness = {"plugin": "witness", "weight": 0, "file": str(log)}
    solver = "grape" if seed % 4 == 3 else "geope"
    pipeline = write_tables(tmp_path, **tables, stage=stages(*objectives, witness, solver=solver, **keys))
    result = run(pipeline, tmp_path / "out", searching(BUILD / "tests/faulty"), "stage.2.max_iterations=100")
    dt, amplitudes = pulse(tmp_path / "out/pulse.csv")
    holds(dt, amplitudes)
    assert oracle.slew(dt, amplitudes) <= keys["limits"].get("slew", np.inf)
    assert final(result)["slew"] == pytest.approx(oracle.slew(dt, amplitudes), rel=1e-12)

    # The witness's value is the number of the line on which it wrote the pulse.
    witnessed = np.loadtxt(log, ndmin=2)
    history = [row for row in rows(tmp_path / "out/history.csv") if row["kind"] == "gecko"]
    assert len(history) > 2
    limit = np.inf
    for row in history:
        dt, *values = witnessed[round(float(row["witness"]))]
        amplitudes = np.reshape(values, (2, -1)).T
        holds(dt, amplitudes)
        assert oracle.slew(dt, amplitudes) <= limit
        if oracle.slew(dt, amplitudes) <= keys["limits"].get("slew", 0):
            limit = keys["limits"]["slew"]


@pytest.mark.parametrize("seed", range(2 if SANITIZED else 8))
@pytest.mark.parametrize("quality", ["slew", "robust", "decoherence", "noise"])
def test_gradients_match_differences_under_any_mix(tmp_path, seed, quality):
    tables, *_ = drawn(seed, tmp_path)
    library = BUILD / f"lib/gecko/plugins/{quality}.so"
    assert "gradient" in gecko("plugin", "check", library, "--pipeline", write_tables(tmp_path, **tables)).stdout


@pytest.mark.parametrize("taps", [3, 700])
def test_seen_csv_is_the_pulse_after_the_line(tmp_path, taps):
    response = np.exp(-np.arange(taps) / 20) * np.cos(np.arange(taps) / 50)
    np.savetxt(tmp_path / "taps.txt", response / response.sum())
    line = {"tail": 5, "oversample": 60, "mixing": [[1, 0.1], [0, 0.9]]}
    filters = [{"tau": 0.2}, {"taps": "taps.txt"}]
    result = run(write_tables(tmp_path, line=line | {"filters": filters}), tmp_path / "out")
    filters[1] = {"taps": response / response.sum()}
    dt, expected = oracle.seen(*pulse(tmp_path / "out/pulse.csv"), **line, filters=filters)
    assert pulse(tmp_path / "out/seen.csv")[0] == pytest.approx(dt)
    assert abs(pulse(tmp_path / "out/seen.csv")[1] - expected).max() < 1e-12
    assert result["infidelity"] == pytest.approx(oracle.infidelity(dt, expected), abs=1e-12)
    assert result["duration"] == 6


def test_a_spent_tolerance_shortens_a_pi_pulse_by_the_closed_form(tmp_path):
    result = run(PIPELINES / "pi-budget.toml", tmp_path)
    assert result["duration"] == pytest.approx(np.pi - 2 * np.arccos(1 - 1e-4), rel=1e-6)
    assert 0.99e-4 < result["infidelity"] <= 1e-4


def test_a_disc_is_no_box(tmp_path):
    """A pi rotation about x + y takes pi within the unit disc, and pi/sqrt(2) within the unit square."""
    target = {"matrix": [[0, [0.5**0.5, -(0.5**0.5)]], [[0.5**0.5, 0.5**0.5], 0]]}
    for rule, shortest in (
        ({"drives": [DRIVE]}, np.pi),
        ({"bounds": {"x": [-1, 1], "y": [-1, 1]}}, np.pi / 2**0.5),
    ):
        shape = {"slices": 8, "duration": 5} | rule
        pipeline = write_tables(tmp_path, target=target, pulse=shape, stage=stages(DURATION, free_duration=True))
        assert run(pipeline, tmp_path / "out", flags=["--force"])["duration"] == pytest.approx(shortest, rel=1e-4)


def test_a_limit_out_of_reach_is_missed_and_named(tmp_path):
    """Turning by pi in a time of 6 takes a peak of pi/6."""
    peak = {"plugin": "peak", "weight": 0, "controls": ["rf"]}
    shape = {"slices": 8, "duration": 6, "drives": [DRIVE]}
    pipeline = write_tables(tmp_path, pulse=shape, stage=stages(SMOOTH, peak, limits={"peak": 0.3}))
    result = run(pipeline, tmp_path / "out", status=1)
    assert result["status"] == "missed" and '"peak"' in result["message"] and "0.3" in result["message"]
    assert final(result)["peak"] == pytest.approx(np.pi / 6, rel=1e-3)
    assert oracle.infidelity(*pulse(tmp_path / "out/pulse.csv")) <= result["tolerance"]


def test_a_limit_that_only_more_time_can_meet_gets_it(tmp_path):
    peak = {"plugin": "peak", "weight": 0, "controls": ["rf"]}
    shape = {"slices": 8, "duration": 6, "drives": [DRIVE]}
    work = stages(DURATION, peak, limits={"peak": 0.25}, free_duration=True)
    result = run(write_tables(tmp_path, pulse=shape, stage=work), tmp_path / "out")
    assert result["duration"] == pytest.approx(4 * np.pi, rel=1e-4)


def test_a_quality_without_cases_can_be_limited(tmp_path):
    work = stages(SMOOTH, {"plugin": "peak", "name": "peak", "weight": 0}, limits={"peak": 0.6})
    pipeline = write_tables(tmp_path, pulse={"slices": 20, "duration": 6, "spread": 0.3}, stage=work)
    free = final(run(pipeline, tmp_path / "free", "stage.2.limits={}"))
    own = final(run(pipeline, tmp_path / "own"))
    result = run(pipeline, tmp_path / "out", searching(BUILD / "tests/faulty"), "stage.2.objectives.2.plugin=plain")
    assert abs(pulse(tmp_path / "out/pulse.csv")[1]).max() <= 0.6 < free["peak"]
    assert final(result)["smooth"] <= 1.1 * own["smooth"]


@pytest.mark.parametrize(
    "reshape", [{"kind": "refine", "factor": 2}, {"kind": "resample", "dt": 0.35}], ids=lambda stage: stage["kind"]
)
def test_the_rules_outlast_a_change_of_slices(tmp_path, reshape):
    shape = {"slices": 12, "duration": 6, "ends": 0, "drives": [DRIVE], "basis": {"y": {"sines": 4}}}
    line = {"oversample": 2, "filters": [{"tau": 0.2}]}
    pipeline = write_tables(tmp_path, pulse=shape, line=line, stage=[*stages(SMOOTH), reshape], resolution="fixed")
    result = run(pipeline, tmp_path / "out")
    dt, amplitudes = pulse(tmp_path / "out/pulse.csv")
    assert (
        len(amplitudes) > 12
        and abs(amplitudes[[0, -1]]).max() < 1e-12
        and np.hypot(*amplitudes.T).max() <= 1 + 1e-12
    )
    assert oracle.infidelity(*oracle.seen(dt, amplitudes, **line)) <= result["tolerance"]
    smooth = (np.diff(amplitudes, axis=0, prepend=0, append=0) ** 2).sum()
    assert result["stages"][1]["objectives"][0]["after"] == pytest.approx(smooth, rel=1e-12)


@pytest.mark.parametrize("name", ["cnot-slew", "shortest-robust", "transmon-line"])
def test_resuming_under_limits_gives_the_same_pulse(tmp_path, name):
    pipeline, settings = PIPELINES / f"{name}.toml", ["ensemble={}"]
    gecko(
        "run",
        pipeline,
        "--out",
        tmp_path / "whole",
        "--set",
        *settings,
        "--set",
        "stage.2.max_iterations=30",
        status=None,
    )
    for cap in (3, 30):
        arguments = ["--set", *settings, "--set", f"stage.2.max_iterations={cap}", "--resume"]
        gecko("run", pipeline, "--out", tmp_path / "parts", *arguments, status=None)
    assert (tmp_path / "parts/pulse.csv").read_text() == (tmp_path / "whole/pulse.csv").read_text()


def test_transfers_with_free_phases_and_states_from_files(tmp_path):
    np.save(tmp_path / "plus.npy", np.array([1j, 1j]) / 2**0.5)
    np.savetxt(tmp_path / "minus.txt", np.array([1, -1]) / 2**0.5)
    transfers = [{"from": "0", "to": "plus.npy"}, {"from": "1", "to": "minus.txt"}]
    pipeline = write_tables(tmp_path, target={"transfers": transfers, "free_phases": "each"})
    run(pipeline, tmp_path / "out")
    dt, amplitudes = pulse(tmp_path / "out/pulse.csv")
    gate = oracle.boundaries(dt, oracle.hamiltonians(amplitudes))[-1]
    assert abs(np.vdot([1, 1], gate[:, 0])) / 2**0.5 > 1 - 2e-7
    assert abs(np.vdot([1, -1], gate[:, 1])) / 2**0.5 > 1 - 2e-7


def test_a_dressed_gate_acts_on_the_eigenstates(tmp_path):
    run(write_tables(tmp_path, target={"gate": "x", "dressed": True}), tmp_path / "out", "model.drift={Z=1, X=0.3}")
    dt, amplitudes = pulse(tmp_path / "out/pulse.csv")
    gate = oracle.boundaries(dt, oracle.hamiltonians(amplitudes + [0.6, 0], z=1))[-1]
    turn = np.arctan(0.3) / 2
    dressed = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    assert abs(np.vdot(oracle.X, dressed.T @ gate @ dressed)) / 2 > 1 - 1e-7


def test_a_periodic_control_is_unwrapped_and_measured_the_short_way(tmp_path):
    result = run(PIPELINES / "rydberg-smooth.toml", tmp_path, "ensemble={}")
    phase, detuning = pulse(tmp_path / "pulse.csv")[1].T
    assert final(result)["smooth"] == pytest.approx((np.diff(phase) ** 2).sum(), rel=1e-9)
    assert np.ptp(detuning) < 1e-12


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["pulse.ends={x=[2,0]}", "pulse.bounds={x=[-1,1]}"], ["`ends`", "`bounds`"]),
        (["pulse.ends={x=[2,0]}", "pulse.drives=[{name='d',i='x',q='y',max=1}]"], ["`ends`", "`drives`"]),
        (["pulse.ends={x=[0,1]}", "pulse.basis={x='constant'}"], ["`ends`", "`basis`"]),
        (["pulse.drives=[{name='a',i='x',q='y'},{name='b',i='y',q='x'}]"], ["two `drives`", '"a"', '"b"']),
        (["pulse.basis={x=[[1],[2]]}"], ["`basis`", "`slices`"]),
        (["pulse.held=['x']"], ["`held`", "`file`"]),
        (["pulse.periodic=['x']"], ["`periodic`", "[model]"]),
        (["line.mixing=[[1,2],[2,4]]"], ["`mixing`", "singular"]),
        (["line.filters=[{tau=1,taps=[1]}]"], ["`taps`", "`tau`"]),
        (["target.dressed=true", "model.drift={X=1}"], ["`dressed`", "[model]"]),
        (["stage.2.limits={smoth=1}"], ["`limits`", "`objectives`", "smooth"]),
        (["stage.2.limits={smooth=1}", "stage.2.method=least-squares"], ["`limits`", "quasi-newton"]),
        (["pulse.drives=[{name='d',i='x',q='y',max=1}]", "stage.1.solver=krotov"], ["`drives`", "geope"]),
        (["pulse.basis={x={sines=3}}", "stage.1.solver=crab"], ["`basis`", "geope"]),
        (["time_unit=minutes"], ["time_unit", "ns"]),
    ],
    ids=lambda each: each[0],
)
def test_contradictions_name_both_sides(tmp_path, settings, words):
    arguments = [word for setting in settings for word in ("--set", setting)]
    message = gecko("check", write_tables(tmp_path, stage=stages(SMOOTH)), *arguments, status=2).stderr
    assert [word for word in words if word not in message] == [], message


def test_a_quality_that_reads_the_slices_must_see_the_line(tmp_path):
    pipeline = write_tables(
        tmp_path, line={"oversample": 2}, stage=stages({"plugin": "plain", "reads_slices": True})
    )
    message = gecko("check", pipeline, "--set", searching(BUILD / "tests/faulty"), status=2).stderr
    assert "sees_line" in message


def test_the_report_shows_the_hardware(tmp_path):
    run(PIPELINES / "transmon-data-sheet.toml", tmp_path, "ensemble={}", "stage.2.max_iterations=10")
    labels = {
        path.stem: " ".join(ElementTree.parse(path).getroot().itertext()) for path in tmp_path.glob("plots/*")
    }
    everything = " ".join(labels.values())
    for word in ("time (ns)", "seen", "population", "limit", "max"):
        assert word in everything
    assert all(int(power) <= 17 for power in re.findall(r"1e-(\d+)", everything))


@unsanitized
def test_a_limit_that_is_met_is_never_called_broken(tmp_path):
    objectives = {"plugin": "duration"}, {"plugin": "slew", "weight": 0}
    pairs = [{"pair": [site, site + 1], "strength": 0.05} for site in (1, 2, 3)]
    tables = {
        "seed": 0,
        "resolution": "fixed",
        "model": {
            "plugin": "transmon",
            "detuning": [0, 0.3, 0.6, 0.9],
            "anharmonicity": [-2] * 4,
            "coupling": pairs,
        },
        "target": {"from": "0000", "to": "1000", "dressed": True, "tolerance": 1e-3},
        "pulse": {"slices": 10, "duration": 8, "spread": 0.1, "drives": [{"name": "d1", "max": 0.6}]},
    }
    met = 0
    for cap in (2, 14, 33, 35, 38, 60):
        keys = {"free_duration": True, "spend_tolerance": True, "limits": {"slew": 1}, "max_iterations": cap}
        pipeline = write_tables(tmp_path, **tables, stage=stages(*objectives, **keys))
        result = run(pipeline, tmp_path / str(cap), status=None)
        met += final(result)["slew"] <= 1
        assert (result["status"] == "ok") == (final(result)["slew"] <= 1)
    assert met > 0
