"""Every kind of table, as people and programs save it."""

import itertools
import json

import numpy as np
import oracle
import pandas
import pytest
import scipy.io
from harness import gecko, rows, run, stages, start_from, write_tables
from scipy.signal import lfilter

PULSE = np.array([[0.52, -0.21], [1.13, 0.14], [1.48, 0.0], [1.41, -0.12], [1.07, 0.25], [0.49, 0.18]])
TIMES = 0.5 * np.arange(6)
TAPS = [0.62, 0.25, 0.09, 0.04]
SPECTRUM = np.array([[0.01, 0.0125], [0.05, 0.0061], [0.1, 0.0032], [0.15, 0.0021]])
BASIS = np.array([[0.25, 0.5], [0.75, 0.8], [1.0, 0.3], [1.0, -0.3], [0.75, -0.8], [0.25, -0.5]])
GATE = np.array([[0.6, -0.8j], [-0.8j, 0.6]])
SHAPE = {"slices": 6, "duration": 3}
ONE_CONTROL = {"plugin": "pauli", "controls": [{"name": "x", "terms": {"X": 0.5}}]}


def score(folder, file=None, status=0, **tables):
    """What `gecko eval` gives for PULSE or a file, or else its refusal."""
    np.save(folder / "pulse.npy", PULSE)
    usual = {"resolution": "fixed", "pulse": SHAPE, "target": {"gate": "x", "tolerance": 1}, "stage": None}
    done = gecko(
        "eval", write_tables(folder, **usual | tables), folder / (file or "pulse.npy"), "--json", status=status
    )
    return json.loads(done.stdout) if status == 0 else done.stderr


def noise(spectrum):
    return {"stage": stages({"plugin": "noise", "sources": [{"operator": "Z", "spectrum": spectrum}]})[1:]}


def line(taps, **keys):
    return {"line": {"filters": [{"taps": taps, **keys}]}}


def start_in(folder, **keys):
    """The random start under some keys of [pulse], which depends on every number of a basis or of bounds."""
    pipeline = write_tables(folder, pulse=SHAPE | keys, target={"gate": "x", "tolerance": 1}, stage=[])
    run(pipeline, folder / "out", flags=["--force"])
    return (folder / "out/pulse.csv").read_text()


# Each kind's columns, and what Gecko makes of a file of them or of the numbers themselves.
KINDS = {
    "pulse": (
        {"x": PULSE[:, 0], "y": PULSE[:, 1]},
        lambda folder, given: score(folder, given if isinstance(given, str) else None),
    ),
    "taps": ({"h": TAPS}, lambda folder, given: score(folder, **line(given))),
    "spectrum": ({"f": SPECTRUM[:, 0], "S": SPECTRUM[:, 1]}, lambda folder, given: score(folder, **noise(given))),
    "basis": (
        {"bump": BASIS[:, 0], "slope": BASIS[:, 1]},
        lambda folder, given: start_in(folder, basis={"x": given}),
    ),
    "shape": ({"bump": BASIS[:, 0]}, lambda folder, given: start_in(folder, basis={"x": given})),
    "bounds": (
        {"low": -BASIS[:, 0], "high": BASIS[:, 0] / 2},
        lambda folder, given: start_in(folder, bounds={"x": given}),
    ),
}
WAYS = {
    "plain": lambda frame: frame.to_csv(index=False),
    "index": lambda frame: frame.to_csv(),
    "index from 1, as R writes": lambda frame: frame.set_axis(range(1, len(frame) + 1)).to_csv(quoting=1),
    "index without a cell": lambda frame: frame.to_csv(sep=" ", index_label=False),
    "index read and saved again": lambda frame: frame.rename_axis("Unnamed: 0").to_csv(),
    "numbered columns and rows": lambda frame: frame.set_axis(range(frame.shape[1]), axis=1).to_csv(sep="\t"),
    "no header": lambda frame: frame.to_csv(index=False, header=False, sep="\t"),
    "semicolons": lambda frame: frame.to_csv(index=False, sep=";", decimal=","),
    "quoted commas": lambda frame: frame.to_csv(index=False, decimal=","),
    "titles": lambda frame: "Lab report 12,\n,\n" + frame.to_csv(index=False).upper(),
    "title alone": lambda frame: "Lab report,\n,\n" + frame.to_csv(index=False, header=False),
    "julia": lambda frame: "6×2 Matrix{Float64}:\n" + frame.to_csv(index=False, header=False, sep=" "),
    "settings": lambda frame: "Points,4\nRate,1e9\n" + frame.to_csv(index=False, sep=" "),
    "remarks": lambda frame: frame.assign(remark=["checked"] + [""] * (len(frame) - 1)).to_csv(index=False),
    "comments": lambda frame: frame.to_csv(index=False, header=False, sep=" ").replace("\n", " # as measured\n", 2),
    "fortran": lambda frame: frame.to_csv(index=False, header=False, sep=" ", float_format="%.6E").replace(
        "E", "D"
    ),
    "markdown": lambda frame: "".join(
        f"| {row.replace(',', ' | ')} |\n" for row in frame.to_csv(index=False).split()
    ),
    "json": lambda frame: json.dumps(frame.to_numpy().tolist()),
}
ENCODINGS = [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("latin-1", "\r")]


@pytest.mark.parametrize("kind", KINDS)
def test_a_table_is_the_same_however_it_was_saved(tmp_path, kind):
    columns, use = KINDS[kind]
    frame = pandas.DataFrame(columns)
    expected = use(tmp_path, frame.to_numpy())
    for (way, text), (encoding, newline) in zip(WAYS.items(), itertools.cycle(ENCODINGS)):
        name = "saved.json" if way == "json" else "saved.csv"
        (tmp_path / name).write_text(text(frame), encoding=encoding, newline=newline)
        assert use(tmp_path, name) == expected, way


@pytest.mark.parametrize("kind", ["pulse", "spectrum", "bounds"])
def test_names_decide_the_order(tmp_path, kind):
    columns, use = KINDS[kind]
    frame = pandas.DataFrame(columns)
    expected, turned = use(tmp_path, frame.to_numpy()), frame.iloc[:, ::-1]
    turned.to_csv(tmp_path / "a.csv")
    turned.T.to_csv(tmp_path / "b.csv")
    (tmp_path / "c.json").write_text(turned.iloc[::-1].to_json())
    for orient in ("index", "split", "table"):
        turned.to_json(tmp_path / f"{orient}.json", orient=orient)
        assert use(tmp_path, f"{orient}.json") == expected, orient
    turned.to_json(tmp_path / "d.json", orient="records")
    np.savez(tmp_path / "e.npz", **turned)
    scipy.io.savemat(tmp_path / "f.mat", turned.to_dict("list"))
    for name in ("a.csv", "b.csv", "c.json", "d.json", "e.npz", "f.mat"):
        assert use(tmp_path, name) == expected, name


@pytest.mark.parametrize("kind", ["pulse", "spectrum", "basis", "shape", "bounds"])
def test_the_header_that_pandas_makes_up_is_no_row(tmp_path, kind):
    columns, use = KINDS[kind]
    numbers = pandas.DataFrame(columns).to_numpy()
    pandas.DataFrame(numbers).to_csv(tmp_path / "a.csv", index=False)
    assert use(tmp_path, "a.csv") == use(tmp_path, numbers)


@pytest.mark.parametrize("kind", ["pulse", "taps", "spectrum"])
def test_rows_may_stand_for_columns(tmp_path, kind):
    columns, use = KINDS[kind]
    np.savetxt(tmp_path / "a.txt", list(columns.values()))
    assert use(tmp_path, "a.txt") == use(tmp_path, pandas.DataFrame(columns).to_numpy())


def test_a_first_row_of_0_and_1_may_be_data(tmp_path):
    np.savetxt(tmp_path / "a.csv", numbers := np.r_[[[0, 1]], PULSE[1:]], "%g", ",")
    assert score(tmp_path, "a.csv")["infidelity"] == pytest.approx(oracle.infidelity(0.5, numbers), abs=1e-14)
    (tmp_path / "h.txt").write_text("0\n0.5\n1\n")
    assert score(tmp_path, **line("h.txt")) == score(tmp_path, **line([0, 0.5, 1]))


@pytest.mark.parametrize(
    "text, said",
    [
        ("0\n0.62\n0.25\n", "row 1 may be data, or the header that pandas"),
        ("'0.62\n0.25\n0.09\n", 'h.csv:1: row 1 has "\'0.62"'),
        ("O.62\n0.25\n0.09\n", "row 1 has"),
        ("0.62 V\n0.25\n0.09\n", "row 1"),
        ("h\n0.62\n1,250\n", "row 2"),
        ("0.6 0.1\n0.2 0.3\n0.1 0.1\n", "put a header with taps"),
        ("t,h\n0,0.6\n0.25,0.3\n0.5,0.1\n", "step by 0.25, but the split slices begin at 0 and step by 0.5"),
        ("t,h\n0,\n0.5,\n1,\n", "only times"),
        ("delay,h\n0,0.6\n0.25,0.3\n0.5,0.1\n", "step by 0.25"),
        ("n,h\n0,0.6\n2,0.3\n5,0.1\n", "unevenly"),
        ('h\n0.6\n""\n0.1\n', "row 2"),
        ('h\n"1,200"\n950\n', "decimals or thousands"),
        ("1.0e-03 *\n0.6\n0.3\n", "common factor"),
        ("t,h\n0.5,0.6\n1,0.3\n1.5,0.1\n", "begin at 0.5"),
    ],
)
def test_taps_that_are_in_doubt_are_refused(tmp_path, text, said):
    (tmp_path / "h.csv").write_text(text)
    assert said in score(tmp_path, status=2, **line("h.csv"))


def test_taps_with_times_or_in_two_parts(tmp_path):
    (tmp_path / "a.csv").write_text("t (ps),h\n" + "".join(f"{500 * n},{tap}\n" for n, tap in enumerate(TAPS)))
    (tmp_path / "b.csv").write_text("real,imag\n0.7,0.1\n0.3,-0.1\n")
    seen = oracle.infidelity(0.5, lfilter(TAPS, [1], PULSE, axis=0))
    assert score(tmp_path, time_unit="ns", **line("a.csv"))["infidelity"] == pytest.approx(seen, abs=1e-14)
    assert score(tmp_path, **line("b.csv")) == score(tmp_path, **line(["0.7+0.1i", "0.3-0.1i"]))


def test_one_column_with_decimal_commas(tmp_path):
    (tmp_path / "a.csv").write_text("1,5\n1,25\n0,75\n")
    assert (start_from(tmp_path, "a.csv", model=ONE_CONTROL, duration=1)[0][1].T == [1.5, 1.25, 0.75]).all()
    assert (start_from(tmp_path, "a.csv", duration=1)[0][1] == [[1, 5], [1, 25], [0, 75]]).all()
    assert "decimal comma" in score(tmp_path, status=2, pulse={"slices": 3, "duration": 1, "basis": {"x": "a.csv"}})


@pytest.mark.parametrize(
    "text",
    [
        "0.6 + 0.0im\t0.0 - 0.8im\n0.0 - 0.8im\t0.6 + 0.0im",
        "  0.6000 + 0.0000i   0.0000 - 0.8000i\n  0.0000 - 0.8000i   0.6000 + 0.0000i",
        "(0.6,0) (0,-0.8)\n(0,-0.8) (0.6,0)",
        "0.6,0. - 0.8*I\n0. - 8.*^-1*I,0.6",
        "# row col real imag\n0 0 0.6 0\n0 1 0 -0.8\n1 0 0 -0.8\n1 1 0.6 0",
        "row,column,value\n1,1,0.6\n1,2,-0.8j\n2,1,-0.8j\n2,2,0.6",
        pandas.DataFrame(GATE).to_csv(),
        pandas.DataFrame(GATE, ["g", "e"], ["g", "e"]).to_csv(),
    ],
)
def test_a_gate_as_other_programs_write_it(tmp_path, text):
    (tmp_path / "gate.txt").write_text(text)
    found = score(tmp_path, target={"file": "gate.txt", "tolerance": 1})["infidelity"]
    assert found == pytest.approx(oracle.infidelity(0.5, PULSE, GATE), abs=1e-14)


@pytest.mark.parametrize(
    "header",
    [
        "time (us),x (MHz),y (MHz)",
        "t_us,x_MHz,y_MHz",
        "t..usec.,x..MHz.,y..MHz.",
        "t,x,y\n# microseconds,MHz,MHz",
        "t/µs,x/2π [MHz],y in MHz",
        "t,x,y\nus,MHz,MHz",
        "T (US),I (MHZ),Q (MHZ)",
    ],
)
def test_units_are_converted(tmp_path, header):
    np.savetxt(
        tmp_path / "p.csv",
        np.c_[TIMES / 1e3, PULSE * 1e3 / (2 * np.pi)],
        delimiter=",",
        header=header,
        comments="",
        encoding="utf-8",
    )
    expected = pytest.approx(oracle.infidelity(0.5, PULSE), abs=1e-14)
    assert score(tmp_path, "p.csv", time_unit="ns", pulse={})["infidelity"] == expected
    assert score(tmp_path, "p.csv", time_unit="ns", pulse={"scale": "2*pi/1000"})["infidelity"] == expected
    assert score(tmp_path, "p.csv", time_unit="µs", pulse={})["infidelity"] == expected
    assert "`time_unit`" in score(tmp_path, "p.csv", status=2, pulse={})


@pytest.mark.parametrize("header", ["t (10^-6 s),x,y", "t,x (10 MHz),y", "t,x,y\n\\g(m)s,MHz,MHz"])
def test_a_unit_that_is_not_known_is_refused(tmp_path, header):
    np.savetxt(tmp_path / "p.csv", np.c_[TIMES, PULSE], delimiter=",", header=header, comments="")
    assert "is not known. Write it as" in score(tmp_path, "p.csv", status=2, time_unit="ns")


def test_an_oscilloscopes_channels(tmp_path):
    np.savetxt(
        tmp_path / "p.csv",
        np.c_[1e-9 * TIMES, PULSE],
        delimiter=",",
        header="x-axis,1,2\nsecond,Volt,Volt",
        comments="",
    )
    found = score(tmp_path, "p.csv", time_unit="ns", pulse={"columns": ["t", "x", "y"]})["infidelity"]
    assert found == pytest.approx(oracle.infidelity(0.5, PULSE))


def test_labels_in_another_order_are_refused(tmp_path):
    (tmp_path / "m.csv").write_text(",y,x\ny,0.9,0.05\nx,0.2,1\n")
    assert "another order" in score(tmp_path, status=2, line={"mixing": "m.csv"})
    (tmp_path / "s.csv").write_text("state,amp\n|1>,0.8\n|0>,0.6\n")
    assert "another order" in score(tmp_path, status=2, target={"from": "0", "to": "s.csv"})


@pytest.mark.parametrize("numbers", [[7, *range(2, 9)], range(21, 29)])
def test_measurements_of_other_pulses_are_refused(tmp_path, numbers):
    run(write_tables(tmp_path), tmp_path / "out")
    gecko("calibrate", tmp_path / "out")
    (tmp_path / "told.json").write_text(json.dumps([{"pulse": f"{n:06}.csv", "value": 0.01} for n in numbers]))
    assert (
        "from 1 to 8 are waiting"
        in gecko("calibrate", tmp_path / "out", "--tell", tmp_path / "told.json", status=2).stderr
    )


def test_a_header_may_give_an_amplitude_and_a_phase(tmp_path):
    drive = PULSE @ [1, 1j]
    pandas.DataFrame({"Phase (deg)": np.angle(drive, deg=True), "Amplitude": abs(drive)}).to_csv(tmp_path / "p.csv")
    assert abs(start_from(tmp_path, "p.csv", duration=3)[0][1] - PULSE).max() < 1e-14


def test_a_spectrum_in_another_unit_is_refused(tmp_path):
    for header in ("f (MHz),S", "omega,S"):
        np.savetxt(tmp_path / "s.csv", SPECTRUM, delimiter=",", header=header, comments="")
        assert "not in cycles per unit" in score(tmp_path, status=2, time_unit="ns", **noise("s.csv"))


@pytest.mark.parametrize("times", [[0, 0.5, 3.5, 4], [0, 1, 2, 3], [0, 0.3, 1 + 2**0.5, 4], [0, 2, 2, 4]])
def test_ramps_join_sample_points(tmp_path, times):
    points = np.array([[0, -12], [6, -12], [6, 12], [0, 12]])
    np.savetxt(tmp_path / "p.txt", np.c_[times, points])
    dt = times[-1] / 12_000
    fine = np.column_stack([np.interp(dt * (np.arange(12_000) + 0.5), times, column) for column in points.T])
    found = score(tmp_path, "p.txt", pulse={"times": "points"})["infidelity"]
    assert found == pytest.approx(oracle.infidelity(dt, fine), abs=1e-4)


def test_the_keys_of_a_file_apply_to_its_like_and_never_to_a_result(tmp_path):
    for name, factor in (("own.txt", 1), ("copy.txt", 1), ("other.txt", 0.9)):
        np.savetxt(tmp_path / name, factor * PULSE[:, ::-1] / 4)
    keys = {"columns": ["y", "x"], "scale": 4, "duration": 3}
    start_from(tmp_path, "own.txt", **keys)
    for name, factor in (("own.txt", 1), ("copy.txt", 1), ("other.txt", 0.9), ("out/pulse.csv", 1)):
        for pulse in (keys, keys | {"file": "own.txt"}):
            assert score(tmp_path, name, pulse=pulse)["infidelity"] == pytest.approx(
                oracle.infidelity(0.5, factor * PULSE)
            )


def test_feedback_is_a_recursive_filter(tmp_path):
    taps, feedback = [1.1, -1.0], [2, -1.2, 0.3]
    seen = lfilter(taps, feedback, np.pad(PULSE, ((0, 200), (0, 0))), axis=0)
    found = score(tmp_path, **line(taps, feedback=feedback))["infidelity"]
    assert found == pytest.approx(oracle.infidelity(0.5, seen[:6]), abs=1e-14)
    ringing = score(tmp_path, resolution=None, **line(taps, feedback=feedback))["infidelity"]
    assert ringing == pytest.approx(oracle.infidelity(0.5, seen), rel=0.02) != found
    for pole in (1, 1.1):
        assert "unstable" in score(tmp_path, status=2, **line(taps, feedback=[1, -pole]))


@pytest.mark.parametrize(
    "header, row, order",
    [
        ("file,error", "{n:06}.csv,{value}", -1),
        ("file,error", "C:\\lab\\{n:06}.csv,{value}", -1),
        ("name,EPC,error", "{n:06},{value},0.0003", -1),
        ("pulse,error,std", "{n},{value},0.0003", -1),
        ("time,value,error", "2027-01-02 10:0{n},{value},0.0003", 1),
        ("", "{value:.2%}", 1),
        ("0", "{value}", 1),
    ],
)
def test_measurements_as_a_laboratory_logs_them(tmp_path, header, row, order):
    run(write_tables(tmp_path), tmp_path / "out")
    gecko("calibrate", tmp_path / "out")
    values = [0.0021, 0.0022, 0.0112, 0.0087, 0.0135, 0.0064, 0.0099, 0.0121]
    lines = [row.format(n=n, value=value) for n, value in enumerate(values, 1)]
    (tmp_path / "told.csv").write_text("\n".join([header, *lines[::order]]))
    gecko("calibrate", tmp_path / "out", "--tell", tmp_path / "told.csv")
    assert [float(each["value"]) for each in rows(tmp_path / "out/calibration/measurements.csv")] == pytest.approx(
        values
    )


def test_what_else_octave_saves(tmp_path):
    (tmp_path / "a.mat").write_text(
        "# Created by Octave 8\n# name: u\n# type: matrix\n# rows: 1\n# columns: 2\n 1 2\n\n"
        "# name: f\n# type: function handle\n@<anonymous>\n@(t) a * t\n"
        "# length: 1\n# name: a\n# type: scalar\n3\n\n"
        "# name: u\n# type: permutation matrix\n# size: 2\n# orient: c\n2\n1\n"
    )
    assert score(tmp_path, target={"file": "a.mat", "tolerance": 1}) == score(tmp_path)
    for start, said in ((b"\x1f\x8b\x08\0", "gzip"), (b"\x89HDF\r\n\x1a\n\0", "-hdf5")):
        (tmp_path / "b.mat").write_bytes(start)
        assert said in score(tmp_path, "b.mat", status=2)
