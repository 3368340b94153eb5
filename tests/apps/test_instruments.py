"""Spectrometers' shapes, and the files of MATLAB and Octave."""

import json
import os
import subprocess
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from harness import GECKO, ROOT, gecko, pulse, run, start_from, write_tables

SAMPLES = ROOT / "tests/samples"
RAMP = np.column_stack([np.arange(1, 7) / 8, -np.arange(6) / 16])  # what Octave's samples hold
DRIVE = RAMP @ [1, 1j]
SIZE, PHASE = abs(DRIVE), np.angle(DRIVE) % (2 * np.pi)
PTA = "PULSENAME:\tmine.ramp\nCOMMENT:\tA ramp, 6 points\nREFGRAD:\t1.5\nAMPINT: \t2.6\n"
JCAMP = "##TITLE= ramp\n##JCAMP-DX= 5.00\n##NPOINTS= 6\n##XYPOINTS= (XY..XY)"

# The header, the columns, the layout of a row, and the amplitude for a 1 in the file.
SHAPES = {
    "ramp.RF": ("# A ramp", [np.degrees(PHASE), 1023 * SIZE, np.ones(6)], "%.12f %.12f %.1f", 1 / 1023),
    "ramp.pta": (PTA, [SIZE, PHASE, np.arange(6)], "%.12f %.12f ; (%d)", 1),
    "ramp.simpson": ("", [1e3 * SIZE, np.degrees(PHASE)], "%.15g %.15g", 1e-3),
    "ramp.shape": (JCAMP, [100 * SIZE, np.degrees(PHASE)], "%.12E, %.12E", 1),
}


def save_shape(path):
    header, columns, layout, unit = SHAPES[path.name]
    np.savetxt(path, np.column_stack(columns), layout, header=header, comments="")
    return unit


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("encoding, newline", [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_a_shape_is_read(tmp_path, name, encoding, newline):
    unit = save_shape(path := tmp_path / name)
    path.write_text(path.read_text(), encoding=encoding, newline=newline)
    dt, amplitudes = start_from(tmp_path, name, duration=3, scale=unit)[0]
    assert dt == 0.5 and abs(amplitudes - RAMP).max() < 1e-11
    assert "`scale`" in start_from(tmp_path, name, status=2, duration=3)


@pytest.mark.parametrize("name", SHAPES)
def test_a_shape_with_decimal_commas_or_a_damaged_row_is_refused(tmp_path, name):
    save_shape(path := tmp_path / name)
    *above, row = path.read_text().splitlines()
    for damaged in (row.replace(".", ","), "l" + row, row.split()[0]):
        path.write_text("\n".join([*above, damaged]))
        assert f"{name}:{len(above) + 1}:" in start_from(tmp_path, name, status=2, duration=3, scale=1)


def test_varian_ticks_and_gates(tmp_path):
    (tmp_path / "p.RF").write_text("0 1023 0\n0 1023 255 1\n90.0 512 510 # twice as long\n180 1023 255 0\n")
    found = start_from(tmp_path, "p.RF", duration=4, scale=1)[0][1]
    assert abs(found - [[1023, 0], [0, 512], [0, 512], [0, 0]]).max() < 1e-12
    for row, said in [
        ("0 1023,5 1", "decimal commas"),
        ("0 1 0.5", "ticks"),
        ("0 1 0", "no points"),
        ("0 1 1e7\n0 1 1", "over 100000 slices"),
    ]:
        (tmp_path / "p.RF").write_text(row)
        assert said in start_from(tmp_path, "p.RF", status=2, duration=4, scale=1)


def test_a_siemens_pulse_with_a_row_lost_is_refused(tmp_path):
    (tmp_path / "p.pta").write_text(PTA + "1 0 ; (0)\n1 0 ; (2)\n")
    assert "Is a row missing" in start_from(tmp_path, "p.pta", status=2, duration=1, scale=1)


def test_a_bruker_block_may_be_repeated_but_not_differ(tmp_path):
    save_shape(path := tmp_path / "ramp.shape")
    block = "##XYPOINTS" + path.read_text().split("##XYPOINTS")[1] + "##END=\n"
    path.write_text(path.read_text() + "##END=\n" + block)
    assert abs(start_from(tmp_path, path.name, duration=3, scale=1)[0][1] - RAMP).max() < 1e-11
    path.write_text(path.read_text() + block.replace("1.25", "1.26"))
    assert "differ" in start_from(tmp_path, path.name, status=2, duration=3, scale=1)


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solved")
    run(write_tables(folder, time_unit="ms", target={"gate": "h"}), folder / "out")
    return folder / "out"


@pytest.mark.parametrize(
    "kind, name, scale, as_drive",
    [
        ("varian", "p.RF", 4 / 1023, lambda rows: rows[1] * np.exp(1j * np.radians(rows[0])) * rows[2]),
        ("siemens", "p.pta", 4, lambda rows: rows[0] * np.exp(1j * rows[1])),
        ("simpson", "p.simpson", 2e-3 * np.pi, lambda rows: rows[0] * np.exp(1j * np.radians(rows[1]))),
    ],
)
def test_a_shape_is_written_for_numpy_and_gecko(tmp_path, solved, kind, name, scale, as_drive):
    said = gecko("export", solved, "--format", kind, "--out", tmp_path / name, "--scale", 4).stderr
    assert "As written" in said and ("6000 us" if kind == "simpson" else "6 ms") in said
    amplitudes = pulse(solved / "pulse.csv")[1]
    rows = np.loadtxt(tmp_path / name, comments=["#", ";"], skiprows=8 * (kind == "siemens"))[-8:].T
    assert abs(scale * as_drive(rows) - amplitudes @ [1, 1j]).max() < 1e-7
    assert abs(start_from(tmp_path, name, duration=6, scale=scale)[0][1] - amplitudes).max() < 1e-7
    if kind == "varian":
        (tmp_path / name).write_text((tmp_path / name).read_text().rsplit("\n", 2)[0])
        assert "STEPS says 9" in start_from(tmp_path, name, status=2, duration=6, scale=scale)
    if kind == "siemens":
        header = dict(line.split(":\t") for line in (tmp_path / name).read_text().splitlines()[:8])
        integrals = abs(as_drive(rows).sum()), (rows[0] ** 2).sum(), rows[0].sum()
        assert [float(header[key]) for key in ("AMPINT", "POWERINT", "ABSINT")] == pytest.approx(integrals)


@pytest.mark.parametrize("version", ["text", "v4", "v6", "v7"])
def test_what_octave_saved(tmp_path, version):
    """tests/samples/octave.m wrote them."""
    file = str(SAMPLES / f"octave-{version}.mat")
    dt, amplitudes = start_from(tmp_path, file)[0]
    assert dt == 0.25 and (amplitudes == RAMP).all()


@pytest.mark.parametrize("version", ["text", "v7"])
def test_each_type_that_octave_saves(tmp_path, version):
    file = SAMPLES / f"octave-types-{version}.mat"
    for name, expected in [("drive", RAMP), ("counts", 16 * RAMP), ("rows", RAMP), ("single", RAMP)]:
        dt, amplitudes = start_from(tmp_path, f"{file}:{name}")[0]
        assert dt == 0.25 and (amplitudes == expected).all(), name
    for name in ("settings", "pages"):
        assert "not a matrix" in start_from(tmp_path, f"{file}:{name}", status=2)
    controls = [{"name": name, "matrix": f"{file}:{name}"} for name in ("sparse_y", "diagonal_z")]
    np.save(tmp_path / "p.npy", [[0.25 * np.pi, 0], [0, 0.5 * np.pi]])
    model, shape = {"plugin": "matrices", "controls": controls}, {"duration": 2}
    pipeline = write_tables(tmp_path, model=model, pulse=shape, target={"from": "0", "to": [0.5**0.5, -(0.5**0.5)]})
    assert json.loads(gecko("eval", pipeline, tmp_path / "p.npy", "--json").stdout)["infidelity"] < 1e-15


def save_7_3(path):
    """As MATLAB lays it out: HDF5 after a header, with each array transposed and its class named."""
    with h5py.File(path, "w", userblock_size=512) as file:
        letters = np.array([[ord("y"), ord("x")]], np.uint16)
        drive = np.rec.fromarrays(RAMP.T[:, None], names="real,imag")
        for name, data in {"pulse": RAMP.T[::-1], "drive": drive, "dt": [[0.25]], "controls": letters}.items():
            stored = file.create_dataset(name, data=data, compression="gzip")
            stored.attrs["MATLAB_class"] = np.bytes_("char" if name == "controls" else "double")
        file["controls"].attrs["MATLAB_int_decode"] = np.int32(2)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file, HDF5 schema 1.00 .".ljust(124) + b"\0\2IM")


def test_a_mat_file_of_version_7_3(tmp_path):
    save_7_3(path := tmp_path / "p.mat")
    dt, amplitudes = start_from(tmp_path, "p.mat:pulse")[0]
    assert dt == 0.25 and (amplitudes == RAMP).all()
    assert (start_from(tmp_path, "p.mat:drive")[0][1] == RAMP[:, ::-1]).all()
    (tmp_path / "temporary").mkdir()
    with h5py.File(path, "r+") as file:
        del file["drive"]
    command, environment = [GECKO, "eval", write_tables(tmp_path), "/dev/stdin"], {"TMPDIR": tmp_path / "temporary"}
    piped = subprocess.run(command, input=path.read_bytes(), capture_output=True, env=os.environ | environment)
    assert b"6 slices" in piped.stdout and not list(environment["TMPDIR"].iterdir())
    path.write_bytes(path.read_bytes()[:-100])
    assert "damaged" in start_from(tmp_path, "p.mat", status=2)


def test_a_mat_file_of_version_4(tmp_path):
    arrays = {"drive": DRIVE[:, None], "dt": 0.25, "h": scipy.sparse.eye(2).tocsc()}
    scipy.io.savemat(path := tmp_path / "p.mat", arrays, format="4")
    assert (start_from(tmp_path, "p.mat:drive")[0][1] == RAMP).all()
    path.write_bytes(path.read_bytes()[:-3])
    assert "damaged" in start_from(tmp_path, "p.mat:drive", status=2)


def test_no_sample_passes_1_however_it_is_rounded(tmp_path):
    phases = np.random.default_rng(0).uniform(0, 7, 3000)
    np.save(tmp_path / "p.npy", 1.7 * np.exp(1j * phases))
    start_from(tmp_path, "p.npy", duration=1)
    gecko(
        "export",
        tmp_path / "out",
        "--format",
        "openpulse",
        "--out",
        tmp_path / "p.qasm",
        "--time-unit",
        "ns",
        "--pair",
        "x,y",
    )
    lines = [line.strip(" ,") for line in (tmp_path / "p.qasm").read_text().splitlines()]
    samples = np.array([line.replace(" ", "")[:-2] + "j" for line in lines if line.endswith("im")], complex)
    assert len(samples) == 3000 and abs(samples).min() > 1 - 1e-14
    assert max(abs(samples).max(), (abs(samples.astype(np.clongdouble)) * (1 + np.longdouble(2e-16))).max()) <= 1


def test_an_export_writes_through_a_link_and_keeps_the_mode(tmp_path, solved):
    (tmp_path / "link").symlink_to("real.npy")
    command = ["export", solved, "--format", "npy", "--out", tmp_path / "link", "--force"]
    gecko(*command)
    (tmp_path / "real.npy").write_text("old")
    (tmp_path / "real.npy").chmod(0o600)
    gecko(*command)
    assert (tmp_path / "link").is_symlink() and (tmp_path / "real.npy").stat().st_mode & 0o777 == 0o600
    assert (np.load(tmp_path / "real.npy") == pulse(solved / "pulse.csv")[1]).all()


def test_an_archive_is_the_same_in_every_time_zone(tmp_path, solved):
    for zone in ("UTC0", "JST-9"):
        gecko("export", solved, "--format", "npz", "--out", tmp_path / zone, env=os.environ | {"TZ": zone})
    assert (tmp_path / "UTC0").read_bytes() == (tmp_path / "JST-9").read_bytes()
    assert zipfile.ZipFile(tmp_path / "UTC0").testzip() is None


def test_a_file_of_version_7_3_that_matlab_wrote(tmp_path):
    """SciPy ships it with its own tests."""
    file = Path(scipy.io.matlab.__file__).with_name("tests") / "data/testhdf5_7.4_GLNX86.mat"
    if not file.exists():
        pytest.skip("this SciPy has no test files")
    model = {"plugin": "pauli", "controls": [{"name": "x", "terms": {"X": 1}}]}
    assert (np.arange(9) * np.pi / 4 == start_from(tmp_path, str(file), model=model, duration=1)[0][1].T).all()
