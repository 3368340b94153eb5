"""Which column of a pulse file is what: `columns`, names, and the guesses that are refused."""

import json

import numpy as np
import oracle
import pandas
import pytest
import scipy.io
from harness import advised, gecko, pulse, run, start_from, write_tables

GIVEN = np.random.default_rng(5).uniform(-1, 1, (7, 2))
X, Y, T = GIVEN[:, 0], GIVEN[:, 1], 0.5 * np.arange(7)
SIZE, PHASE, ONES = abs(X + 1j * Y), np.angle(X + 1j * Y), np.ones(7)
FRAME = pandas.DataFrame({"y": Y, "x": X})
INVERSION = {"from": "0", "to": "1"}


@pytest.mark.parametrize(
    "columns, values",
    [
        (["Y", "x"], [Y, X]),
        (["-", "y", "t", "-", "x"], [ONES, Y, T, X + Y, X]),
        (["x", "y", "dt", "-"], [X, Y, ONES / 2, 6e6 * ONES]),
        (["amplitude", "degrees"], [SIZE, np.degrees(PHASE)]),
        (["t", "radians", "amplitude"], [T, PHASE, SIZE]),
        (["-", "rf"], [1j * Y, X + 1j * Y]),
    ],
)
@pytest.mark.parametrize("name", ["p.txt", "p.npy", "rows.npy", "rows.txt"])
def test_columns_say_what_each_is(tmp_path, columns, values, name):
    table = np.array(values) if name.startswith("rows") else np.column_stack(values)
    (np.save if name.endswith("npy") else np.savetxt)(tmp_path / name, table)
    drives = [{"name": "rf", "i": "x", "q": "y"}]
    (dt, amplitudes), summary = start_from(tmp_path, name, duration=3.5, columns=columns, scale=2, drives=drives)
    assert dt == 0.5 and abs(amplitudes - 2 * GIVEN).max() < 1e-14 and "by `columns`" in summary


def test_amplitudes_go_to_the_next_drive_that_is_free(tmp_path):
    controls = [{"name": name, "terms": {word: 1}} for name, word in zip("abcde", "XYZXY", strict=True)]
    np.savetxt(tmp_path / "p.txt", [[2, 90, 5, 3, 0]])
    keys = {"columns": ["amplitude", "degrees", "a", "amplitude", "radians"], "duration": 1}
    keys["drives"] = [{"name": "late", "i": "e", "q": "c"}]
    found = start_from(tmp_path, "p.txt", model={"plugin": "pauli", "controls": controls}, **keys)[0][1]
    assert abs(found - [5, 3, 2, 0, 0]).max() < 1e-15


@pytest.mark.parametrize("columns", [["x", "-", "y"], ["x", "y"]])
def test_a_column_of_words_may_be_counted_or_not(tmp_path, columns):
    pandas.DataFrame({"I": X, "part": "up", "Q": Y}).to_csv(tmp_path / "p.csv", index=False)
    assert (start_from(tmp_path, "p.csv", duration=1, columns=columns)[0][1] == GIVEN).all()


@pytest.mark.parametrize(
    "columns, said",
    [
        (["x", "y", "-"], "there are 2 columns, but `columns` has 3"),
        (["x", "x"], "twice"),
        (["x", "-"], 'no column for the control "y"'),
        (["amplitude", "degres"], 'Did you mean "degrees"?'),
        (["amplitude", "x"], "on its own"),
        (["x", "amplitude", "radians"], "no two controls are left"),
    ],
)
def test_columns_that_cannot_be_are_refused(tmp_path, columns, said):
    np.savetxt(tmp_path / "p.txt", GIVEN)
    assert said in start_from(tmp_path, "p.txt", status=2, duration=1, columns=columns)


def test_columns_describe_only_the_pipelines_own_file(tmp_path):
    np.savetxt(tmp_path / "p.txt", GIVEN[:, ::-1])
    start_from(tmp_path, "p.txt", duration=3.5, columns=["y", "x"])
    for file in ("p.txt", "out/pulse.csv"):
        score = json.loads(gecko("eval", tmp_path / "mine.toml", tmp_path / file, "--json").stdout)
        assert score["infidelity"] == pytest.approx(oracle.infidelity(0.5, GIVEN), abs=1e-13)


NAMED = {
    "char.mat": lambda path: scipy.io.savemat(path, {"p": GIVEN[:, ::-1], "controls": ["y", "x"]}),
    "padded.mat": lambda path: scipy.io.savemat(path, {"p": np.c_[Y, T, X], "controls": ["y", "time", "x"]}),
    "four.mat": lambda path: scipy.io.savemat(path, {"p": [Y, X], "controls": ["y ", "x "]}, format="4"),
    "cell.mat": lambda path: scipy.io.savemat(path, {"p": [Y, X], "labels": np.array(["y", "x"], object)}),
    "rows.npz": lambda path: np.savez(path, p=[Y, X], controls=["y", "x"]),
    "labels.npz": lambda path: np.savez(path, p=np.c_[Y, X], names=["y", "x"], tool=["mine", "1.0"]),
    "timed.npz": lambda path: np.savez(path, p=np.c_[T, Y, X], controls=["y", "x"]),
    "complex.npz": lambda path: np.savez(path, p=Y + 1j * X, controls=["y", "x"]),
    "frame.csv": FRAME.to_csv,
    "turned.csv": FRAME.T.to_csv,
    "bare.tsv": lambda path: FRAME.assign(t=T).T.to_csv(path, sep="\t", header=False),
    "titled.txt": lambda path: FRAME.T.add_prefix("s").to_csv(path, sep=" ", index_label="name"),
}


@pytest.mark.parametrize("name", NAMED)
def test_names_are_used(tmp_path, name):
    NAMED[name](tmp_path / name)
    (dt, amplitudes), summary = start_from(tmp_path, name, duration=3.5)
    assert dt == 0.5 and (amplitudes == GIVEN).all() and "by name" in summary


MISNAMED = {
    "few.npz": lambda path: np.savez(path, p=GIVEN, controls=["y"]),
    "many.mat": lambda path: scipy.io.savemat(path, {"p": GIVEN, "controls": ["y", "x", "z"]}),
    "joined.mat": lambda path: scipy.io.savemat(path, {"p": GIVEN, "controls": "y,x"}),
    "struct.mat": lambda path: scipy.io.savemat(path, {"p": GIVEN, "controls": {"first": "y"}}),
    "objects.npz": lambda path: np.savez(path, p=GIVEN, controls=np.array(["y", "x"], object)),
    "pandas.npz": lambda path: np.savez(path, p=GIVEN, cols=FRAME.columns),
    "timed.npz": lambda path: np.savez(path, p=GIVEN, names=["time", "Omega"]),
    "listed.txt": lambda path: np.savetxt(path, GIVEN, header="column 1: y\ncolumn 2: x"),
    "others.npz": lambda path: np.savez(path, p=GIVEN, controls=["b", "a"]),
}


@pytest.mark.parametrize("name", MISNAMED)
def test_names_that_cannot_be_used_are_refused_until_columns_settle_it(tmp_path, name):
    MISNAMED[name](tmp_path / name)
    assert "columns" in start_from(tmp_path, name, status=2, duration=1)
    assert (start_from(tmp_path, name, duration=1, columns=["x", "y"])[0][1] == GIVEN).all()


SETTLED = {
    "printed.txt": lambda path: path.write_text(FRAME.to_string(float_format=float.__repr__)),
    "quadratures.csv": lambda path: FRAME.to_csv(path, index=False, header=["Q", "I"]),
    "rows.txt": lambda path: np.savetxt(path, GIVEN.T),
}


@pytest.mark.parametrize("name", SETTLED)
def test_what_a_header_or_a_shape_settles_is_read(tmp_path, name):
    SETTLED[name](tmp_path / name)
    assert (start_from(tmp_path, name, duration=3.5)[0][1] == GIVEN).all()


@pytest.mark.parametrize(
    "header", ["y_amp,x_amp", "amplitude,phase", "x,y,top_rate", '# "time" "p(t)" "q(t)" "f(t)"']
)
def test_other_headers_are_refused_with_the_key_that_settles_them(tmp_path, header):
    count = max(header.count(","), header.count(" ") - 1) + 1
    np.savetxt(tmp_path / "p.dat", np.c_[T, GIVEN, X][:, :count], delimiter=",", header=header, comments="")
    assert "`columns` in [pulse]" in start_from(tmp_path, "p.dat", status=2, duration=3.5)


def test_rows_with_names_are_no_matrix(tmp_path):
    (tmp_path / "h.csv").write_text("a,0,1\nb,1,0\n")
    model = {"plugin": "matrices", "controls": [{"name": "x", "matrix": "h.csv"}]}
    assert "begins with a word" in gecko("check", write_tables(tmp_path, model=model), status=2).stderr


COMPOSITE = np.array([0, 90, 90, 0])  # 90x 180y 90x
LAYOUTS = {
    "amplitude and degrees": ("", [np.full(4, np.pi / 2), COMPOSITE]),
    "time, amplitude and radians": ("", [np.arange(4), np.full(4, np.pi / 2), np.radians(COMPOSITE)]),
    "degrees first": ("", [COMPOSITE, np.full(4, np.pi / 2)]),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_columns_that_are_suggested_settle_it(tmp_path, layout):
    header, values = LAYOUTS[layout]
    np.savetxt(tmp_path / "p.dat", np.column_stack(values), delimiter=",", header=header, comments="")
    keys = {"file": "p.dat", "duration": 4}
    pipeline = write_tables(tmp_path, pulse=keys, target=INVERSION, stage=[])
    said = gecko("run", pipeline, "--out", tmp_path / "out", status=2).stderr
    pipeline = write_tables(tmp_path, pulse=keys | advised(said), target=INVERSION, stage=[])
    result = run(pipeline, tmp_path / "out")
    assert result["infidelity"] < 1e-14 and not result["restorations"]


def test_a_factor_that_fits_by_chance_is_not_advised(tmp_path):
    """As I and Q, this is a turn by 2 pi about x, and so an inversion at half the scale."""
    np.savetxt(tmp_path / "p.dat", np.c_[np.full(4, 25000), COMPOSITE])
    keys = {"file": "p.dat", "duration": 40e-6, "scale": "2*pi"}
    said = gecko("check", write_tables(tmp_path, pulse=keys, target=INVERSION, stage=[]), status=2).stderr
    assert advised(said) == {"columns": ["amplitude", "degrees"]}


def test_phases_are_not_taken_for_times(tmp_path):
    np.savetxt(tmp_path / "p.txt", np.c_[30 * np.arange(7), 0.3 * ONES, ONES])
    said = gecko("eval", write_tables(tmp_path, pulse={}), tmp_path / "p.txt", status=2).stderr
    assert advised(said) == {"columns": ["degrees", "amplitude", "-"]}
    pipeline = write_tables(tmp_path, pulse={"file": "p.txt"})
    assert "look like an amplitude and a phase" in gecko("check", pipeline, status=2).stderr


def test_a_pulse_that_only_looks_polar_is_taken_if_it_makes_the_gate(tmp_path):
    np.savetxt(tmp_path / "p.txt", [[0, 100 * np.pi]] * 4)
    pipeline = write_tables(tmp_path, pulse={"file": "p.txt", "duration": 0.01}, target=INVERSION, stage=[])
    assert not run(pipeline, tmp_path / "out")["notes"]
    assert (pulse(tmp_path / "out/pulse.csv")[1] == [0, 100 * np.pi]).all()


def test_times_that_replace_the_duration_are_announced(tmp_path):
    np.savetxt(tmp_path / "p.txt", np.c_[T, GIVEN])
    command = ["eval", write_tables(tmp_path), tmp_path / "p.txt"]
    said = "make the duration 3.5 and not the pipeline's 6"
    assert said in gecko(*command).stdout and said in gecko(*command, "--json").stderr
    agreed = gecko(*command, "--set", "pulse.duration=3.5", "--json")
    assert not agreed.stderr
