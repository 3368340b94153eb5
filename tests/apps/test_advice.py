"""Each remedy is followed, and the problem is then gone."""

import json
import re
import tomllib

import numpy as np
import oracle
import pytest
from harness import PIPELINES, advised, gecko, run, stages, toml, write_tables

GIVEN = np.random.default_rng(3).uniform(-2, 2, (8, 2))
X, Y = ({"name": name, "terms": {name.upper(): 0.5}} for name in "xy")
QUTRIT = {"plugin": "transmon", "levels": 3, "anharmonicity": [-1.3]}
SMOOTH, POWER = {"plugin": "smooth"}, {"plugin": "power"}
SWAP_0_2 = [[0, 0, 1], [0, 1, 0], [1, 0, 0]]
RYDBERG = {"plugin": "rydberg", "atoms": 1, "controls": ["rabi", "phase"]}


def gate_of(amplitudes, z):
    gate = oracle.boundaries(0.5, oracle.hamiltonians(amplitudes, z=z))[-1]
    return {"matrix": np.dstack([gate.real, gate.imag])}


# What the other tool's amplitudes and drift are, over ours.
CONVENTIONS = [
    (-1, 1),
    (-1, -1),
    (0.5 / np.pi, 1),
    (2 * np.pi, 1),
    (0.5 / np.pi,) * 2,
    (2 * np.pi,) * 2,
    (2, 1),
    (0.5, 1),
]
CONVENTIONS += [(-0.5 / np.pi, 1), (1 / np.pi, 1), (-0.5 / np.pi, -1)]


@pytest.mark.parametrize("scale", [None, 500, -1e-3])
@pytest.mark.parametrize("amplitudes, drift", CONVENTIONS)
def test_the_scale_that_is_advised_is_the_whole_one(tmp_path, amplitudes, drift, scale):
    np.save(tmp_path / "p.npy", amplitudes * GIVEN / (scale or 1))
    keys = {"file": "p.npy", "duration": 4} | ({"scale": scale} if scale else {})
    pipeline = write_tables(tmp_path, pulse=keys, target=gate_of(GIVEN, 0.3), stage=[])
    said = gecko("check", pipeline, "--set", f"model.drift.Z={0.3 * drift}", status=2).stderr
    changes = {
        "Negate the drift": -1,
        "Multiply the drift by 2 pi": 2 * np.pi,
        "Divide the drift by 2 pi": 0.5 / np.pi,
    }
    z = 0.3 * drift * np.prod([factor for words, factor in changes.items() if words in said])
    assert said.count("`scale") == 1
    result = run(pipeline, tmp_path / "out", f"model.drift.Z={z}", f"pulse.scale={toml(advised(said)['scale'])}")
    assert result["infidelity"] < 1e-14 and not result["restorations"]


def test_an_export_is_not_scaled_as_the_pipelines_own_file_is(tmp_path):
    pipeline = write_tables(
        tmp_path, pulse={"file": "own.npy", "duration": 4, "scale": 7}, target=gate_of(GIVEN, 0)
    )
    np.save(tmp_path / "own.npy", GIVEN / 7)
    np.save(tmp_path / "exported.npy", GIVEN)
    assert json.loads(gecko("eval", pipeline, tmp_path / "exported.npy", "--json").stdout)["infidelity"] < 1e-14
    np.savetxt(tmp_path / "other.txt", GIVEN / 2)
    said = gecko("eval", pipeline, tmp_path / "other.txt").stderr
    assert advised(said) == {"scale": 2} and "name this file there" in said


def solve(**keys):
    return [{"kind": "solve", "solver": "geope", **keys}]


def shape(**keys):
    return {"slices": 8, "duration": 6, **keys}


def robust(**keys):
    return {"plugin": "robust", "controls": ["x"], "error": "scale", **keys}


FILES = {
    "p.txt": GIVEN,
    "t.txt": np.c_[np.arange(8), GIVEN],
    "one.txt": [[0, 1, 2]],
    "gap.txt": np.c_[[0, 1, 3], GIVEN[:3]],
}
LOOSE = {"target": {"gate": "x", "tolerance": 1}}
MERGE = [{"from": "0", "to": "0"}, {"from": "1", "to": "0"}]

# The problem, some words of its remedy, and then each way of following it.
ADVICE = [
    ({"stage": solve(max_iterations=1)}, "Raise that", {"stage": solve(max_iterations=50)}),
    (
        {"target": {"gate": "h", "tolerance": 1e-40}},
        "Raise `tolerance`",
        {"target": {"gate": "h", "tolerance": 1e-20}},
    ),
    (
        {"model": {"plugin": "pauli", "controls": [X]}, "target": {"gate": "y"}},
        "Add a control",
        {"model": {"plugin": "pauli", "controls": [X, Y]}},
        {"target": {"gate": "y", "free_phases": "local-z"}, "pulse": shape(slices=20)},
    ),
    (
        {"pulse": shape(bounds={"x": [-0.3, 0.3], "y": [-0.1, 0.1]})},
        "Widen `bounds`",
        {"pulse": shape(bounds={"x": [-1, 1], "y": [-1, 1]})},
        {"pulse": shape(bounds={"x": [-0.3, 0.3], "y": [-0.1, 0.1]}, duration=20)},
    ),
    (
        {"pulse": shape(basis={"x": "constant", "y": "constant"}), "target": {"gate": "h"}},
        "Widen the `basis`",
        {"pulse": shape(basis={"x": {"sines": 3}, "y": {"sines": 3}})},
    ),
    ({"pulse": shape(slices=1), "target": {"gate": "h"}}, "more `slices`", {"pulse": shape(slices=4)}),
    (
        {
            "model": RYDBERG,
            "pulse": {"file": "off.txt", "duration": 6, "held": ["rabi"]},
            "target": {"from": "1", "to": [0, 0, 1]},
        },
        "start from a `file`",
        {"pulse": {"file": "on.txt", "duration": 6, "held": ["rabi"]}},
    ),
    (
        {"stage": stages(SMOOTH, POWER, limits={"power": 1})},
        "Raise the limit",
        {"stage": stages(SMOOTH, POWER, limits={"power": 2})},
        {"pulse": shape(duration=12)},
    ),
    ({"stage": stages(SMOOTH, SMOOTH)}, "its own `name`", {"stage": stages(SMOOTH, SMOOTH | {"name": "again"})}),
    ({"stage": stages(robust())}, "Give `delta`", {"stage": stages(robust(delta=0.01), max_iterations=0)}),
    (
        {"stage": stages({"plugin": "population"})},
        "some in `states`",
        {"stage": stages({"plugin": "population", "states": [1]}, max_iterations=3)},
    ),
    (
        {"stage": stages(SMOOTH, method="projected-gradient", step=1e-30)},
        "`step`",
        {"stage": stages(SMOOTH, method="projected-gradient", step=0.01, max_iterations=5)},
        {"stage": stages(SMOOTH)},
    ),
    (
        {"model": QUTRIT, "pulse": shape(slices=40, duration=40), "target": {"matrix": SWAP_0_2}},
        "as `transfers`, each a vector of 3 entries",
        {
            "model": QUTRIT | {"levels": 8},
            "target": {"transfers": [{"from": np.eye(8)[n], "to": np.eye(8)[2 - n]} for n in range(3)]},
        },
    ),
    (
        {"model": (SPIN_1 := {"plugin": "matrices", "controls": [{"name": "x", "matrix": np.eye(3)[[1, 0, 2]]}]})},
        "`subspace`",
        {"model": SPIN_1 | {"subspace": [0, 1]}},
    ),
    (
        {"model": SPIN_1, "target": {"matrix": np.eye(3)[[1, 0, 2]], "free_phases": "local-z"}},
        "Remove `free_phases`",
        {"target": {"matrix": np.eye(3)[[1, 0, 2]]}},
    ),
    (
        {
            "model": (
                LOSSY := {
                    "plugin": "matrices",
                    "drift": [[0, 0], [0, "-0.001i"]],
                    "controls": [{"name": "x", "matrix": oracle.X}],
                }
            )
        },
        "`jumps`",
        {
            "model": LOSSY | {"drift": np.zeros((2, 2))},
            "stage": stages(
                {"plugin": "decoherence", "jumps": [{"operator": [[0, 1], [0, 0]], "rate": 2e-4}]}, max_iterations=0
            ),
        },
    ),
    (
        {"target": {"transfers": MERGE}},
        "No pulse can get under 0.293",
        {"target": {"transfers": MERGE[1:]}},
        {"target": {"transfers": MERGE, "tolerance": 0.294}},
    ),
    (
        {"target": {"from": "mixed.txt", "to": "1"}},
        "For a mixed state",
        {"target": {"transfers": [{"from": "0", "to": "1"}, {"from": "1", "to": "0"}], "free_phases": "each"}},
    ),
    (
        {"target": {"transfers": (FLIPS := [{"from": "zero.txt", "to": "1"}, {"from": "1", "to": "zero.txt"}])}},
        'set free_phases = "each"',
        {"target": {"transfers": FLIPS, "free_phases": "each"}},
    ),
    ({"target": {"gate": "rx"}}, "needs `angle`", {"target": {"gate": "rx", "angle": "pi/2"}}),
    ({"pulse": {"file": "p.txt"}}, "Give `duration`", {"pulse": {"file": "p.txt", "duration": 4}}),
    (
        {"pulse": {"file": "p.txt", "slices": 9, "duration": 4}},
        "Remove `slices`",
        {"pulse": {"file": "p.txt", "duration": 4}},
    ),
    ({"pulse": {"file": "t.txt", "duration": 4}}, "Remove `duration`", {"pulse": {"file": "t.txt"}}),
    (
        LOOSE | {"pulse": {"file": "one.txt", "times": "points", "duration": 1}},
        '`times = "starts"`',
        {"pulse": {"file": "one.txt", "times": "starts", "duration": 1}},
    ),
    (
        LOOSE | {"pulse": {"file": "gap.txt", "duration": 4}},
        "`times` in [pulse]",
        {"pulse": {"file": "gap.txt", "duration": 4, "times": "starts"}},
    ),
    ({"pulse": shape(scale=2)}, "`spread` sizes a random start", {"pulse": shape(spread=2)}),
    ({"pulse": shape(held=["y"])}, "Give `file`", {"pulse": {"file": "p.txt", "duration": 6, "held": ["y"]}}),
    (
        {
            "pulse": shape(basis={"x": np.eye(8)}),
            "stage": [*solve(), {"kind": "gaussian", "sigma": 1, "pad": 2}, *solve()],
        },
        "Remove `pad`",
        {"stage": [*solve(), {"kind": "gaussian", "sigma": 1}, *solve()]},
    ),
    (
        {"stage": [*solve(), {"kind": "gaussian", "sigma": 1}]},
        "End the pipeline with a solve stage",
        {"stage": [*solve(), {"kind": "gaussian", "sigma": 1}, *solve()]},
    ),
    (
        {"pulse": shape(ends=0), "stage": [{"kind": "solve", "solver": "krotov"}]},
        'such as "geope" or "grape"',
        {"stage": solve()},
        {"stage": [{"kind": "solve", "solver": "grape"}]},
    ),
]


@pytest.mark.parametrize("case", ADVICE, ids=lambda case: case[1])
def test_following_the_remedy_ends_the_problem(tmp_path, case):
    problem, remedy, *ways = case
    others = {
        "mixed.txt": np.eye(2) / 2,
        "zero.txt": np.diag([1, 0]),
        "off.txt": np.zeros((8, 2)),
        "on.txt": np.c_[np.ones(8), GIVEN[:, 0]],
    }
    for name, numbers in (FILES | others).items():
        np.savetxt(tmp_path / name, numbers)

    def attempt(tables):
        done = gecko(
            "run", write_tables(tmp_path, **tables), "--out", tmp_path / "out", "--force", "--quiet", status="any"
        )
        return done.returncode, done.stdout + done.stderr

    assert remedy in attempt(problem)[1]
    for way in ways:
        status, said = attempt(problem | way)
        assert status == 0 and remedy not in said, said


def test_the_options_that_are_advised(tmp_path):
    pipeline, out = write_tables(tmp_path), tmp_path / "out"
    run(pipeline, out)
    said = gecko("run", pipeline, "--out", out, status=2).stderr
    for option in ("--resume", "--force"):
        assert option in said and run(pipeline, out, flags=[option])["status"] == "ok"
    export = ["export", out, "--format", "bruker", "--out", tmp_path / "shape"]
    assert "Raise --scale" in gecko(*export, "--scale", 0.01, status=2).stderr
    gecko(*export, "--scale", 10)
    assert "--force" in gecko(*export, "--scale", 20, status=2).stderr
    gecko(*export, "--scale", 20, "--force")
    run(pipeline, out, f"model.controls={toml([X, Y, X | {'name': 'z'}])}", flags=["--force"])
    assert "--pair I,Q" in gecko(*export, "--force", status=2).stderr
    gecko(*export, "--force", "--pair", "x,y")


def test_the_duration_that_eval_asks_for(tmp_path):
    pipeline = write_tables(tmp_path, stage=stages(POWER, free_duration=True))
    np.save(tmp_path / "p.npy", np.tile([0.9, 0], (8, 1)))
    assert "--set pulse.duration=T" in gecko("eval", pipeline, tmp_path / "p.npy", status=2).stderr
    assert not gecko("eval", pipeline, tmp_path / "p.npy", "--set", f"pulse.duration={np.pi / 0.9}").stderr


def test_the_stage_that_meets_pulsers_clock(tmp_path):
    pipeline, units = PIPELINES / "rydberg-smooth.toml", ["model.rabi=20", "pulse.duration=0.402", "time_unit=us"]
    export = ["export", tmp_path / "out", "--format", "pulser", "--out", tmp_path / "p.json", "--force"]
    run(pipeline, tmp_path / "out", *units)
    stage = re.search(r"clock of 4 ns.*(\{.*\})", gecko(*export).stderr)[1]
    all_stages = tomllib.loads(pipeline.read_text())["stage"] + [tomllib.loads(f"stage = {stage}")["stage"]]
    run(pipeline, tmp_path / "out", *units, f"stage={toml(all_stages)}", flags=["--force"])
    said = gecko(*export).stderr
    assert "404 ns" in said and "clock" not in said
