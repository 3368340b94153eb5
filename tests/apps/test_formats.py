"""Other tools' files in, and instruments' formats out."""

import json
import os
import re
import resource
import signal
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import oracle
import pytest
import scipy.io
import scipy.sparse
from harness import (
    BUILD,
    PIPELINES,
    UNDER_LIMITS,
    gecko,
    needs_time,
    pulse,
    run,
    sets,
    stages,
    unsanitized,
    write_pulse,
    write_tables,
)
from harness import start_from as read

GIVEN = np.random.default_rng(3).uniform(-1, 1, (8, 2))
X, Y, T = GIVEN[:, 0], GIVEN[:, 1], 0.5 * np.arange(8)
DRIVE = {"name": "rf", "i": "x", "q": "y"}
READERS = BUILD / "readers/bin/python"


def text(path, lines):
    path.write_text("\n".join(lines) + "\n")


def shape(path, separator="\n", count=8):
    rows = separator.join(f"{50 * abs(z):.17g}, {np.angle(z, deg=True) % 360:.17g}" for z in X + 1j * Y)
    text(
        path,
        ["##TITLE= t", "##JCAMP-DX= 5.00", f"##N_points= {count} $$ c", "##XYPOINTS= (XY..XY)", rows, "##END="],
    )


SAVERS = {
    "matrix.mat": lambda path: scipy.io.savemat(path, {"pulse": GIVEN, "note": "text", "n": 8}),
    "spinach.mat": lambda path: scipy.io.savemat(path, {"pulse": GIVEN.T, "dt": 0.5}, do_compression=True),
    "vectors.mat": lambda path: scipy.io.savemat(path, {"y": Y, "x": X, "t": T}),
    "complex.mat": lambda path: scipy.io.savemat(path, {"pulse": X + 1j * Y}),
    "chosen.mat:b": lambda path: scipy.io.savemat(str(path)[:-2], {"a": 2 * GIVEN, "b": GIVEN}),
    "vectors.npz": lambda path: np.savez(path, y=Y, x=X, t=T),
    "edges.npz": lambda path: np.savez_compressed(path, GIVEN, tlist=0.5 * np.arange(9)),
    "chosen.npz:b": lambda path: np.savez(str(path)[:-2], a=np.zeros((2, 2, 2)), b=GIVEN),
    "complex.npy": lambda path: np.save(path, X + 1j * Y),
    "numpy.txt": lambda path: np.savetxt(path, X + 1j * Y),
    "matlab.csv": lambda path: text(path, [f"{t},{x:.17g}{y:+.17g}i" for t, x, y in zip(T, X, Y, strict=True)]),
    "drive.csv": lambda path: text(path, ["RF", *(f"{x:.17g}{y:+.17g}j" for x, y in GIVEN)]),
    "words.tsv": lambda path: text(path, ["part\tx\ty", *(f"seg 1, up\t{x:.17g}\t{y:.17g}" for x, y in GIVEN)]),
    "words.csv": lambda path: text(path, ["x,y,note", *(f"{x:.17g},{y:.17g},going up" for x, y in GIVEN)]),
    "fenced.csv": lambda path: text(path, ["```csv", "x,y", *(f"{x:.17g},{y:.17g}" for x, y in GIVEN), "```"]),
    "minus.csv": lambda path: text(path, [f"{x:.17g},{y:.17g}".replace("-", "\u2212") for x, y in GIVEN]),
}


@pytest.mark.parametrize("name", SAVERS)
def test_each_way_of_saving_gives_the_same_pulse(tmp_path, name):
    SAVERS[name](tmp_path / name)
    (dt, amplitudes), summary = read(tmp_path, name, duration=4, drives=[DRIVE])
    assert dt == 0.5 and (amplitudes == GIVEN).all()
    assert "start read as" in summary


@pytest.mark.parametrize("separator", ["\n", "; "])
def test_a_bruker_shape_needs_its_scale(tmp_path, separator):
    shape(tmp_path / "shape", separator)
    assert abs(read(tmp_path, "shape", duration=4, scale=2)[0][1] - GIVEN).max() < 1e-14
    assert "`scale`" in read(tmp_path, "shape", status=2, duration=4)
    pipeline = write_tables(tmp_path, pulse={"duration": 4})
    score = json.loads(gecko("eval", pipeline, tmp_path / "shape", "--json", "--set", "pulse.scale=2").stdout)
    assert score["infidelity"] == pytest.approx(oracle.infidelity(0.5, GIVEN), abs=1e-13)
    shape(tmp_path / "shape", separator, count=9)
    assert "NPOINTS says 9" in read(tmp_path, "shape", status=2, duration=4, scale=2)


def test_sample_points_and_slice_starts(tmp_path):
    np.savetxt(tmp_path / "p.txt", np.column_stack([T, GIVEN]))
    for keys in ({"duration": 3.5}, {"times": "points"}):
        (dt, amplitudes), summary = read(tmp_path, "p.txt", **keys)
        assert (
            dt == 0.5
            and abs(amplitudes - (GIVEN[1:] + GIVEN[:-1]) / 2).max() < 1e-16
            and "8 sample points" in summary
        )
    for keys in ({"duration": 4}, {}, {"times": "starts"}):
        assert (read(tmp_path, "p.txt", **keys)[0][1] == GIVEN).all()
    assert "`duration`" in read(tmp_path, "p.txt", status=2, duration=3.5, times="starts")


def test_a_ramp_is_a_control(tmp_path):
    ramp = np.column_stack([np.linspace(0, 1.5, 8), Y])
    np.save(tmp_path / "p.npy", ramp)
    np.savetxt(tmp_path / "p.txt", ramp)
    assert all((read(tmp_path, name, duration=4)[0][1] == ramp).all() for name in ("p.npy", "p.txt"))


def test_a_complex_column_follows_the_drive(tmp_path):
    np.save(tmp_path / "p.npy", Y + 1j * X)
    assert (read(tmp_path, "p.npy", duration=4, drives=[DRIVE | {"i": "y", "q": "x"}])[0][1] == GIVEN).all()


def test_uneven_segments(tmp_path):
    text(tmp_path / "dt.csv", ["dt,x,y", "0.9,1,2", "1.5,3,4", "0.6,5,6"])
    text(tmp_path / "t.csv", ["t,x,y", "0,1,2", "0.9,3,4", "2.4,5,6"])
    expected = np.repeat([[1, 2], [3, 4], [5, 6]], [3, 5, 2], axis=0)
    for name, keys in (("dt.csv", {}), ("t.csv", {"times": "starts", "duration": 3})):
        dt, amplitudes = read(tmp_path, name, **keys)[0]
        assert dt == pytest.approx(0.3) and (amplitudes == expected).all()
    assert "`times`" in read(tmp_path, "t.csv", status=2, duration=3)

    lengths = np.array([1, 2**0.5, np.e])
    rows = np.array([[1.0, 0], [0, 1], [-1, 0.5]])
    np.savetxt(tmp_path / "odd.csv", np.column_stack([lengths, rows]), header="dt x y")
    gate = oracle.boundaries(1, oracle.hamiltonians(lengths[:, None] * rows))[-1]
    target = {"matrix": np.dstack([gate.real, gate.imag])}
    result = run(write_tables(tmp_path, pulse={"file": "odd.csv"}, target=target, stage=[]), tmp_path / "odd")
    assert "no common step" in result["notes"][0] and result["restorations"][0]["infidelity_before"] < 1e-3
    assert oracle.infidelity(*pulse(tmp_path / "odd/pulse.csv"), gate) < 1e-7


@pytest.mark.parametrize(
    ("factors", "said"), [((0.5, 0.5), "scale = 2"), ((2, 2), "scale = 0.5"), ((1, -1), "sign of Q")]
)
def test_a_factor_of_two_and_a_reversed_q_are_named(tmp_path, factors, said):
    gate = oracle.boundaries(0.5, oracle.hamiltonians(2 * GIVEN))[-1]
    write_pulse(tmp_path / "p.csv", 0.5, 2 * GIVEN * factors)
    target = {"matrix": np.dstack([gate.real, gate.imag])}
    pipeline = write_tables(tmp_path, pulse={"file": "p.csv"}, target=target, stage=[])
    assert said in gecko("run", pipeline, "--out", tmp_path / "out", status=2).stderr


@pytest.mark.parametrize("kind", ["csr", "csc", "coo", "dia", "mat"])
def test_sparse_matrices(tmp_path, kind):
    control = scipy.sparse.coo_matrix(oracle.Y / 2)
    name = "y.mat" if kind == "mat" else "y.npz"
    if kind == "mat":
        scipy.io.savemat(tmp_path / name, {"h": control})
    else:
        scipy.sparse.save_npz(tmp_path / name, control.asformat(kind))
    model = {
        "plugin": "matrices",
        "controls": [{"name": "x", "matrix": oracle.X / 2}, {"name": "y", "matrix": name}],
    }
    pipeline = write_tables(tmp_path, model=model, target={"gate": "h"})
    score = json.loads(gecko("eval", pipeline, write_pulse(tmp_path / "p.csv", 0.5, GIVEN), "--json").stdout)
    assert score["infidelity"] == pytest.approx(
        oracle.infidelity(0.5, GIVEN, (oracle.X + oracle.Z) / 2**0.5), abs=1e-13
    )


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_an_ambiguous_or_damaged_container_is_refused(tmp_path, suffix):
    path = tmp_path / f"p.{suffix}"

    def save(**arrays):
        np.savez(path, **arrays) if suffix == "npz" else scipy.io.savemat(path, arrays)

    for arrays in ({"a": GIVEN, "b": GIVEN}, {"a": X, "b": Y}, {"a": GIVEN, "b": np.nan * GIVEN}):
        save(**arrays)
        assert f'p.{suffix}:a"' in read(tmp_path, path.name, status=2, duration=4)
    assert "NaN" in read(tmp_path, f"{path.name}:b", status=2, duration=4)
    assert '"a" and "b"' in read(tmp_path, f"{path.name}:c", status=2, duration=4)
    save(a=GIVEN)
    path.write_bytes(path.read_bytes()[:-30])
    assert "damaged" in read(tmp_path, path.name, status=2, duration=4)


@unsanitized
@pytest.mark.parametrize("name", ["bomb.npz", "bomb.mat", "sparse.npz"])
def test_what_expands_past_the_limit_is_refused_within_little_memory(tmp_path, name):
    if name == "bomb.npz":
        with (
            zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
            archive.open("a.npy", "w") as member,
        ):
            for _ in range(1100):
                member.write(bytes(1 << 20))
    elif name == "bomb.mat":
        scipy.io.savemat(tmp_path / name, {"a": np.zeros((9000, 9000), np.int8)}, do_compression=True)
    else:
        scipy.sparse.save_npz(tmp_path / name, scipy.sparse.coo_matrix(([1.0], ([0], [0])), shape=(10**6, 10**6)))

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (500 << 20,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (5, 5))

    assert (
        "past the limit"
        in gecko("eval", write_tables(tmp_path), tmp_path / name, status=2, preexec_fn=cap, env=UNDER_LIMITS).stderr
    )


@unsanitized
@pytest.mark.parametrize("dense, word", [(True, 1 << 25), (False, 0x7FFFFFF0)])
@needs_time
def test_a_mat_file_with_any_word_damaged_takes_little_memory(tmp_path, dense, word):
    """matio believes the lengths that it reads. A damaged name must leave the message in UTF-8."""
    arrays = {"p": np.eye(2), "controls": np.array(["x", "y"], object)}
    scipy.io.savemat(tmp_path / "p.mat", arrays if dense else {"p": scipy.sparse.csc_matrix(np.eye(2))})
    whole = (tmp_path / "p.mat").read_bytes()
    command = [BUILD / "bin/gecko", "eval", write_tables(tmp_path, pulse={"duration": 1}), tmp_path / "p.mat"]
    for at in range(128, len(whole), 4):
        (tmp_path / "p.mat").write_bytes(whole[:at] + word.to_bytes(4, "little") + whole[at + 4 :])
        done = subprocess.run(["/usr/bin/time", "--format=%M", *command], capture_output=True, text=True)
        assert done.returncode in (0, 2) and int(done.stderr.split()[-1]) < 400_000, at


def test_a_sparse_mat_file_may_have_the_largest_dimension(tmp_path):
    """Under H = x * diag(0, 1, ...), an even pair of states turns against itself by their distance."""
    size = 65_536
    scipy.io.savemat(tmp_path / "h.mat", {"h": scipy.sparse.diags(np.arange(size) / size).tocsc()})
    np.save(tmp_path / "pair.npy", (np.eye(1, size) + np.eye(1, size, size // 2)) / 2**0.5)
    model = {"plugin": "matrices", "controls": [{"name": "x", "matrix": "h.mat"}]}
    pipeline = write_tables(tmp_path, model=model, target={"from": "pair.npy", "to": "pair.npy"})
    score = gecko("eval", pipeline, write_pulse(tmp_path / "p.csv", 1.0, np.ones((2, 1)), "x"), "--json")
    assert json.loads(score.stdout)["infidelity"] == pytest.approx(1 - np.cos(0.5), abs=1e-13)


def test_a_small_mat_file_may_hold_many_sparse_matrices(tmp_path):
    projectors = {f"h{i}": scipy.sparse.csc_matrix(([1.0], ([i], [i])), (1024, 1024)) for i in range(80)}
    scipy.io.savemat(tmp_path / "all.mat", projectors | {"p": GIVEN}, do_compression=True)
    assert (read(tmp_path, "all.mat:p", duration=4)[0][1] == GIVEN).all()


def test_a_mat_file_is_read_without_stderr(tmp_path):
    scipy.io.savemat(tmp_path / "p.mat", {"p": GIVEN, "dt": 0.5})
    assert (
        "infidelity"
        in gecko("eval", write_tables(tmp_path), tmp_path / "p.mat", preexec_fn=lambda: os.close(2)).stdout
    )


@pytest.mark.skipif(not Path("/proc/thread-self/children").exists(), reason="this kernel does not list children")
@pytest.mark.parametrize("sign", [signal.SIGINT, signal.SIGKILL])
def test_a_signal_while_a_mat_file_is_read(tmp_path, sign):
    """Ctrl-C reaches the reader's process too, and is no fault of the file's. That process ends with ours."""
    scipy.io.savemat(tmp_path / "p.mat", {"p": GIVEN, "other": np.ones((3000, 3000))}, do_compression=True)
    stage = [{"kind": "solve", "solver": "geope"}]
    pipeline = write_tables(tmp_path, pulse={"file": "p.mat:p", "duration": 4}, stage=stage)
    command = [BUILD / "bin/gecko", "run", pipeline, "--out", tmp_path / "out"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True
    ) as running:
        while not Path(f"/proc/{running.pid}/task/{running.pid}/children").read_text():
            assert running.poll() is None
        (os.killpg if sign == signal.SIGINT else os.kill)(running.pid, sign)
        try:
            running.communicate(timeout=60)  # The reader's process holds stdout open for as long as it lives.
        except subprocess.TimeoutExpired:
            os.killpg(running.pid, signal.SIGKILL)
            raise
    assert running.returncode == (130 if sign == signal.SIGINT else -sign)


def test_a_shape_in_the_spellings_of_public_files(tmp_path):
    """Empty records, a blank before =, a rule, exponents with no sign or three digits, and a bare ##END."""
    lines = ["##TITLE=", "##JCAMP-DX= 5.00 $$ library", "##$SHAPE_USER_DEF= ", "##$SHAPE_TYPE = conventional"]
    lines += ["##----- more -----", "##NPOINTS= 2", "##XYPOINTS= (XY..XY)", "1.000000E02, 9.000000E01"]
    text(tmp_path / "shape", [*lines, "50.000000e+000, 180.000000e+000", "##END"])
    assert abs(read(tmp_path, "shape", duration=1, scale=2)[0][1] - [[0, 2], [-1, 0]]).max() < 1e-15


def test_a_legacy_encoding_does_no_harm_in_a_comment(tmp_path):
    pipeline = write_tables(tmp_path)
    pipeline.write_bytes(("# times in \u00b5s\n" + pipeline.read_text()).encode("latin-1"))
    gecko("check", pipeline)
    pipeline.write_bytes(pipeline.read_bytes().replace(b'name = "x"', b'name = "\xb5"'))
    assert "UTF-8" in gecko("check", pipeline, status=2).stderr


NAMES = ["=\u03a9 ##END= }", "y"]


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solved")
    shape = {"slices": 8, "duration": 6, "drives": [{"name": "rf", "i": NAMES[1], "q": NAMES[0]}]}
    pipeline = write_tables(folder, time_unit="us", pulse=shape, stage=stages({"plugin": "smooth"}))
    run(pipeline, folder / "out", f"model.controls.1.name={json.dumps(NAMES[0])}", "target.gate=h")
    return folder / "out"


def export(folder, kind, out, *more, status=0):
    return gecko("export", folder, "--format", kind, "--out", out, *more, status=status).stderr


def read_back(solved, path, *settings):
    settings = [f"pulse.file={path}", "stage=[]", "target.tolerance=1", *settings]
    gecko("run", solved / "pipeline.toml", "--out", path.parent / "back", *sets(settings))
    return pulse(path.parent / "back/pulse.csv")


@pytest.mark.parametrize("kind", ["npz", "mat"])
def test_containers_are_read_by_numpy_scipy_and_gecko(tmp_path, solved, kind):
    dt, amplitudes = pulse(solved / "pulse.csv")
    export(solved, kind, tmp_path / f"p.{kind}")
    export(solved, kind, tmp_path / f"p.{kind}")  # The same bytes, so it needs no --force.
    stored = np.load(tmp_path / "p.npz") if kind == "npz" else scipy.io.loadmat(tmp_path / "p.mat", squeeze_me=True)
    assert (stored["amplitudes"] == amplitudes).all() and (stored["t"] == dt * np.arange(8)).all()
    assert stored["dt"] == dt and list(stored["controls"]) == NAMES
    assert (read_back(solved, tmp_path / f"p.{kind}")[1] == amplitudes).all()


def other_reader(code, path):
    if not READERS.exists():
        pytest.skip("the other tools' readers are not installed")
    done = subprocess.run([READERS, "-Wignore", "-c", code, path], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def test_a_bruker_shape_is_read_by_nmrglue_and_gecko(tmp_path, solved):
    amplitudes = pulse(solved / "pulse.csv")[1]
    said = export(solved, "bruker", tmp_path / "shape", "--scale", 2)
    assert "6 us" in said and "2 rad/us" in said and "As written, its infidelity" in said
    assert abs(read_back(solved, tmp_path / "shape", "pulse.scale=2")[1] - amplitudes).max() < 2e-6
    code = """
import json, sys, nmrglue
print(json.dumps(nmrglue.jcampdx.read(sys.argv[1])[0]))"""
    found = other_reader(code, tmp_path / "shape")
    records = next((item[0] for key, item in found.items() if key.startswith("_datatype")), found)
    rows = np.loadtxt(records["XYPOINTS"][0].splitlines()[1:], delimiter=",")
    drive = amplitudes @ [1, 1j]  # As the model has them, though the drive lists Y first.
    assert abs(rows[:, 0] / 50 * np.exp(1j * np.radians(rows[:, 1])) - drive).max() < 2e-6
    assert 0 <= rows[:, 1].min() <= rows[:, 1].max() < 360 and records["NPOINTS"] == ["8"]
    assert float(records["$SHAPEINTEGFAC"][0]) == pytest.approx(abs(drive.mean()) / 2, rel=1e-5)


def test_openpulse_pairs_by_drives_and_can_conjugate(tmp_path, solved):
    amplitudes = pulse(solved / "pulse.csv")[1]
    export(solved, "openpulse", tmp_path / "p.qasm", "--conjugate")
    written = (tmp_path / "p.qasm").read_text()
    lines = [
        line.strip(" ,").replace(" ", "")[:-2] + "j"
        for line in written.splitlines()
        if line.strip(",").endswith("im")
    ]
    samples, drive = np.array(lines).astype(complex), amplitudes[:, 1] - 1j * amplitudes[:, 0]
    assert abs(samples).max() <= 1 and abs(samples - drive / abs(drive).max()).max() < 1e-15
    assert "rad/us" in written and "Q is minus" in written


def test_pulser_loads_a_smooth_gate_and_is_refused_a_jagged_one(tmp_path):
    pipeline, units = PIPELINES / "rydberg-smooth.toml", ["model.rabi=20", "pulse.duration=0.4", "ensemble={}"]
    run(pipeline, tmp_path / "jagged", *units, "stage.2.max_iterations=0")
    assert "`smooth`" in export(tmp_path / "jagged", "pulser", tmp_path / "p.json", "--time-unit", "us", status=2)
    run(pipeline, tmp_path / "swept", *units, 'ensemble={sweep={"model.rabi"=[21, 22]}}')
    said = export(tmp_path / "swept", "pulser", tmp_path / "swept.json", "--time-unit", "us")
    assert "As written" in said and max(map(float, re.findall(r"\d\.\d+e-\d+", said))) < 1e-4
    run(pipeline, tmp_path / "smooth", *units)
    assert "--time-unit" in export(tmp_path / "smooth", "pulser", tmp_path / "p.json", status=2)
    assert "As written" in export(tmp_path / "smooth", "pulser", tmp_path / "p.json", "--time-unit", "us")
    code = (
        "import sys, pulser\nmade = pulser.Sequence.from_abstract_repr(open(sys.argv[1]).read())" + oracle.PULSER_CZ
    )
    assert abs(other_reader(code, tmp_path / "p.json")) < 1e-4
