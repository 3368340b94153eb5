"""`robust` over distributions and tables of members."""

import json
import re
import signal

import numpy as np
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
    sets,
    unsanitized,
    write_pulse,
    write_tables,
)
from oracle import X, boundaries, hamiltonians, infidelity
from test_resume import stop_when

AMPLITUDES = np.random.default_rng(4).uniform(-1, 1, (8, 2))
OFFSETS, GAINS, WEIGHTS = [-0.4, 0.1, 0.3], [0.45, 0.5, 0.6], [1, 5, 2]
TABLE = {'"drift.Z"': OFFSETS, '"controls.1.terms.X"': GAINS, "weight": WEIGHTS}
MIRROR = PIPELINES / "thermal-mirror.toml"


def member(offset, gain=0.5, scale=1, gate=X):
    return infidelity(0.5, AMPLITUDES * [2 * gain * scale, scale], gate, offset)


def pipeline(folder, objective, **tables):
    write_pulse(folder / "given.csv", 0.5, AMPLITUDES)
    stage = [{"kind": "gecko", "max_iterations": 0, "objectives": [{"plugin": "robust", **objective}]}]
    usual = {"target": {"gate": "x", "tolerance": 1}, "pulse": {"file": "given.csv"}, "stage": stage}
    return write_tables(folder, **usual | tables)


def scored(folder, tables=None, **objective):
    return final(run(pipeline(folder, objective, **tables or {}), folder / "out", flags=["--force"])).popitem()[1]


def refusal(folder, **objective):
    return gecko("check", pipeline(folder, objective, time_unit="ms"), status=2).stderr


def test_values_and_weights_inline_or_from_a_file(tmp_path):
    each = [member(offset) for offset in OFFSETS]
    (tmp_path / "h.csv").write_text(
        "count,value\n" + "".join(f"{w},{v}\n" for w, v in zip(WEIGHTS, OFFSETS, strict=True))
    )
    for given in ({"values": OFFSETS, "weights": WEIGHTS}, {"values": "h.csv", "weights": "h.csv"}):
        errors = [{"parameter": "drift.Z", **given}]
        assert scored(tmp_path, errors=errors) == pytest.approx(max(each), abs=1e-12)
        assert scored(tmp_path, statistic="mean", **errors[0]) == pytest.approx(
            np.average(each, weights=WEIGHTS), abs=1e-12
        )


@pytest.mark.parametrize("sigma", [0.02, 2])
def test_sigma_is_a_normal_distribution(tmp_path, sigma):
    nodes = np.linspace(-6, 6, 1001)
    expected = np.average([member(sigma * x) for x in nodes], weights=np.exp(-(nodes**2) / 2))
    keys = {"statistic": "mean", "target": {"gate": "x"}, "parameter": "drift.Z", "sigma": sigma}
    assert scored(tmp_path, {"target": None}, **keys) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("statistic", ["mean", "worst"])
def test_errors_act_on_every_member_and_each_has_its_figure(tmp_path, statistic):
    errors = [{"error": "scale", "delta": 0.2}, {"parameter": "drift.Z", "error": "scale", "values": [0, 0.5]}]
    scales = 1 + 0.2 * (np.linspace(-1, 1, 101) if statistic == "worst" else np.arange(-99, 100, 2) / 100)
    over = np.mean if statistic == "mean" else np.max
    each = [
        over([member(z * f, g, s) for s in scales for f in (1, 1.5)]) for z, g in zip(OFFSETS, GAINS, strict=True)
    ]
    found = scored(tmp_path, statistic=statistic, members=TABLE, errors=errors, name="a/b")
    assert found == pytest.approx(np.average(each, weights=WEIGHTS) if statistic == "mean" else max(each), rel=1e-3)
    table = rows(tmp_path / "out/members-a%2Fb.csv")
    assert list(table[0]) == ["drift.Z", "controls.1.terms.X", "weight", "a/b"]
    assert [float(row["a/b"]) for row in table] == pytest.approx(each, rel=1e-3)
    assert f"the worst is member {np.argmax(each) + 1} " in (tmp_path / "out/report.html").read_text()


def test_members_under_of_and_of_the_target(tmp_path):
    angles = [1.0, 2.0, 2.5]
    gates = [boundaries(angle / 2, [X])[-1] for angle in angles]
    expected = np.mean([member(z, gate=gate) for z, gate in zip(OFFSETS, gates, strict=True)])
    keys = {"statistic": "mean", "members": {"drift": {"Z": OFFSETS}, "target": {"angle": angles}}}
    keys["target"] = {"gate": "rx", "angle": 0}
    assert scored(tmp_path, **keys) == pytest.approx(expected, abs=1e-12)
    assert scored(tmp_path, of={"plugin": "process"}, **keys) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    "text",
    [
        "drift.Z,weight\n-0.4,1\n0.1,5\n0.3,2\n",
        ",model.drift.Z,Weight\n0,-0.4,1\n1,0.1,5\n2,0.3,2\n",
        "A map\nvoxel;weight;drift.Z\nleft;1;-0,4\nmiddle;5;0,1\nright;2;0,3\n",
        "# drift.Z weight\n-0.4 1\n0.1 5\n0.3 2\n",
        "drift.Z,weight\nkrad/s,\n-400,1\n100,5\n300,2\n",
        "drift.Z (krad/s),weight\n-400,1\n100,5\n300,2\n",
    ],
)
def test_a_table_as_people_save_it(tmp_path, text):
    (tmp_path / "map.csv").write_text(text)
    expected = np.average([member(offset) for offset in OFFSETS], weights=WEIGHTS)
    assert scored(tmp_path, {"time_unit": "us"}, statistic="mean", members="map.csv") == pytest.approx(
        expected, abs=1e-12
    )


@pytest.mark.parametrize(
    "given, said",
    [
        ("drift.X,weight\n1,1\n", r"mine.toml:\d+:\d+.*column 1.*\"drift.X\".*It has: drift.Z"),
        ("drift.Z,target.angle\n1,1\n", r"column 2.*\[target\] has no number"),
        ("drift.Z,weight\n1,1\n2,-1\n", "map.csv:3: row 2 has the weight -1"),
        ("drift.Z,weight\n1,1\n2\n3,1\n", "map.csv:3: row 2 has 1 cells"),
        ("drift.Z,weight\n1,0\n2,0\n", "all the weights are 0"),
        ("drift.Z (ppm)\n1\n2\n", "is not known"),
        ("drift.Z,weight\nppm,\n1,1\n2,1\n", "is not known"),
        ("drift.Z (kHz)\n1\n2\n", "no angular frequency"),
        ("drift.Z,weight\n1,True\n2,False\n", '"weight" has no numbers'),
        ("drift.Z,controls.1.terms.X,weight\n1,,1\n2,,1\n", "has no numbers"),
        ("weight\n1\n2\n", "tells the members apart"),
        ({"members": {'"drift.Z (kHz)"': [1, 2]}}, "only a file's header"),
        ("drift.Z,drift.Z\n1,2\n", "two columns"),
        ("1.5,2.5\n3.5,4.5\n", "no names"),
        ({"members": {'"drift.Z"': [1, 2], "weight": [1]}}, r"mine.toml:\d+:\d+.*\"weight\" has 1 rows"),
        ({"members": {'"drift.Z"': [1, 2], "weight": [1, -2]}}, r"mine.toml:\d+:\d+.*`weight` must be at least 0"),
        ({"errors": [{"values": [1, 2], "weights": [1]}]}, "1 weights for 2"),
        ({"errors": [{"values": [1, 2], "weights": [1, -1]}]}, "weight 2 is negative"),
        ({"errors": [{"values": [1, 2], "delta": 1}]}, "Give one of them"),
        ({"errors": [{"delta": 1, "weights": [1]}]}, "weights of `values`"),
        ({"errors": [{"sigma": 1}], "statistic": "worst"}, "no worst case"),
        (
            {"members": {'"drift.Z"': list(range(101))}, "errors": [{"delta": 1, "samples": 10_000}]},
            "limit of 1000000",
        ),
    ],
)
def test_bad_members_are_refused_at_their_place(tmp_path, given, said):
    if isinstance(given, str):
        (tmp_path / "map.csv").write_text(given)
        given = {"members": "map.csv"}
    assert re.search(said, refusal(tmp_path, **{"statistic": "mean"} | given), re.DOTALL)


def test_a_unit_of_the_values_that_could_be_misread_is_refused(tmp_path):
    for unit in ("%", "kHz"):
        (tmp_path / "v.csv").write_text(f"value ({unit})\n10\n20\n")
        assert "could mean several things" in refusal(tmp_path, parameter="drift.Z", values="v.csv")


@unsanitized
def test_a_million_members_and_no_more(tmp_path):
    offsets = np.linspace(-1, 1, 1_000_001)
    np.savez(tmp_path / "map.npz", values=offsets[:, None], columns=["drift.Z"])
    assert "past the limit of 1000000" in refusal(tmp_path, members="map.npz")
    np.savez(tmp_path / "map.npz", values=offsets[1:, None], columns=["drift.Z"])
    assert scored(tmp_path, statistic="mean", members="map.npz") == pytest.approx(
        np.mean([member(z) for z in offsets[500::1000]]), rel=1e-4
    )


def test_a_worst_case_near_one_has_missed_and_says_why(tmp_path):
    """A square pi pulse does nothing where the offset makes a whole turn of it."""
    write_pulse(tmp_path / "square.csv", np.pi / 4, np.tile([1, 0], (4, 1)))
    for offsets, cause in (
        ([0, 0.01, 0.02, 0.03, 0.866], "member 5.*a hole"),
        ([0, 50, 60], "67% of the ensemble"),
    ):
        objective = {"plugin": "robust", "target": {"gate": "x"}, "members": {'"drift.Z"': offsets}}
        shape = {"file": "square.csv", "bounds": {"x": [0.99, 1.01], "y": [-0.01, 0.01]}}
        path = write_tables(
            tmp_path, target=None, pulse=shape, stage=[{"kind": "gecko", "objectives": [objective]}]
        )
        assert re.search(cause, run(path, tmp_path / "out", status=1, flags=["--force"])["message"])


@unsanitized
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_rotation_by_90_degrees_has_no_hole(tmp_path, seed):
    objective = {
        "plugin": "robust",
        "target": {"gate": "ry", "angle": "pi/2"},
        "parameter": "drift.Z",
        "delta": 0.75,
    }
    shape = {"slices": 80, "duration": 24, "bounds": {"x": [-1, 1], "y": [-1, 1]}, "ends": {"x": [0, 0]}}
    path = write_tables(
        tmp_path, seed=seed, target=None, pulse=shape, stage=[{"kind": "gecko", "objectives": [objective]}]
    )
    reported = final(run(path, tmp_path / "out"))["robust"]
    dt, amplitudes = pulse(tmp_path / "out/pulse.csv")
    gate = boundaries(np.pi / 2, hamiltonians([[0, 1]]))[-1]
    assert max(infidelity(dt, amplitudes, gate, z) for z in np.linspace(-0.75, 0.75, 301)) <= 1.02 * reported < 5e-3
    assert abs(amplitudes).max() <= 1 and not amplitudes[[0, -1], 0].any()


@unsanitized
def test_threads_a_signal_and_a_raised_cap_change_nothing(tmp_path):
    example, settings = PIPELINES / "bebop.toml", ["pulse.slices=100", "stage.1.max_iterations=150"]
    whole = run(example, tmp_path / "whole", *settings, flags=["--threads", 1])
    assert whole["stages"][0]["phases"] == ["race", "descent"] and whole["stages"][0]["algorithm"] == "l-bfgs"
    run(example, tmp_path / "capped", *settings, "stage.1.max_iterations=120", flags=["--threads", 3])
    command = [GECKO, "run", example, "--out", tmp_path / "stopped", *sets(settings), "--checkpoint-seconds", 0]
    assert stop_when(lambda: list(tmp_path.glob("stopped/checkpoint/*.previous")), command, signal.SIGINT) == 130
    run(tmp_path / "whole/pipeline.toml", tmp_path / "again")
    for name in ("capped", "stopped"):
        run(example, tmp_path / name, *settings, flags=["--resume"])
    for name in ("capped", "stopped", "again"):
        assert (tmp_path / name / "pulse.csv").read_bytes() == (tmp_path / "whole/pulse.csv").read_bytes()


@unsanitized
def test_the_report_is_in_a_spectroscopists_terms(tmp_path):
    run(MIRROR, tmp_path)
    figures = [path.read_text() for path in tmp_path.glob("plots/*-objective.svg")]
    (components,) = [svg for svg in figures if all(f">M{axis}<" in svg for axis in "xyz")]
    # Twice five sigma is 800 kHz.
    assert "offset error in drift.Z (kHz)" in components
    assert 500 <= max(map(int, re.findall(r'"middle">(-?\d+)<', components))) <= 800
    assert any("(kHz)" in svg and "scale error in x and y<" in svg for svg in figures)


def test_a_plugin_can_sweep_members(tmp_path):
    library = BUILD / "tests/templates"
    gecko("plugin", "check", library / "saturation.so", "--pipeline", write_tables(tmp_path))
    path = pipeline(tmp_path, {"plugin": "saturation", "parameter": "drift.Z", "values": OFFSETS})
    left = [2 * abs(boundaries(0.5, hamiltonians(AMPLITUDES, z))[-1][0, 0]) ** 2 - 1 for z in OFFSETS]
    done = gecko("eval", path, tmp_path / "given.csv", "--json", "--set", searching(library))
    assert json.loads(done.stdout)["saturation"] == pytest.approx(np.mean(np.square(left)), abs=1e-12)
