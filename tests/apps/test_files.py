"""Pulses in and out."""

import json

import numpy as np
import pytest
from harness import (
    CNOT,
    CNOT_GATE,
    PIPELINES,
    cnot_infidelity,
    final,
    from_file,
    gecko,
    operators,
    pulse,
    run,
    unitary,
    write_pulse,
    write_tables,
)


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    """A result folder with a rough CNOT on 20 slices of 0.5."""
    out = tmp_path_factory.mktemp("solved")
    run(CNOT, out, "stage.2.factor=2", "stage.3.max_iterations=0")
    return out


def score(path, pipeline=CNOT):
    return json.loads(gecko("eval", pipeline, path, "--json").stdout)


SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "crlf": lambda text: text.replace("\n", "\r\n\r\n").encode(),
    "european": lambda text: ("Puls für CNOT\n" + text.replace(",", ";").replace(".", ",")).encode("cp1252"),
    "comments": lambda text: ("# from the lab, 2024\n\n" + text.upper()).encode(),
    "reordered": lambda text: "\n".join(",".join(line.split(",")[::-1]) for line in text.splitlines()).encode(),
    "headless": lambda text: text.split("\n", 1)[1].encode(),
    "timeless": lambda text: "\n".join(line.split(",", 2)[2] for line in text.splitlines()).encode(),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_pulse_scores_the_same_however_it_was_saved(tmp_path, solved, form):
    (tmp_path / "p.txt").write_bytes(SAVED_AS[form]((solved / "pulse.csv").read_text()))
    assert score(tmp_path / "p.txt") == score(solved / "pulse.csv")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_pipeline_runs_the_same_however_it_was_saved(tmp_path, solved, encoding):
    text = CNOT.read_text().replace('"cnot"', '"CNOT"').replace('"smooth"', '"Smooth"').replace("\n", "\r\n")
    (tmp_path / "p.toml").write_bytes(text.encode(encoding))
    assert score(solved / "pulse.csv", tmp_path / "p.toml") == score(solved / "pulse.csv")


@pytest.mark.parametrize("dtype, order", [("<f8", "C"), (">f8", "F"), ("<f4", "C"), ("<f4", "F")])
def test_npy_pulses(tmp_path, solved, dtype, order):
    amplitudes = pulse(solved / "pulse.csv")[1].astype(dtype, order=order)
    np.save(tmp_path / "p.npy", amplitudes)
    expected = 1 - abs(np.trace(CNOT_GATE @ unitary(0.5, amplitudes.astype(float)))) / 4
    assert score(tmp_path / "p.npy")["infidelity"] == pytest.approx(expected, abs=1e-13)


def test_models_and_targets_from_files(tmp_path, solved):
    drift, controls = operators()
    for name, matrix in (("drift", drift), ("hx", controls[0]), ("hz", controls[1].astype(np.complex64))):
        np.save(tmp_path / name, matrix)
    np.savetxt(tmp_path / "gate.txt", CNOT_GATE * np.exp(0.3j))
    (tmp_path / "p.toml").write_text(
        '[model]\nplugin = "matrices"\ndrift = "drift.npy"\n'
        'controls = [{ name = "hx", matrix = "hx.npy" }, { name = "hz", matrix = "hz.npy" }]\n'
        '[target]\nfile = "gate.txt"\n[pulse]\nslices = 20\nduration = 10\n'
        '[[stage]]\nkind = "solve"\nsolver = "grape"\n'
    )
    assert score(solved / "pulse.csv", tmp_path / "p.toml")["infidelity"] < 1e-7
    run(tmp_path / "p.toml", tmp_path / "a")
    run(tmp_path / "a/pipeline.toml", tmp_path / "b")
    assert cnot_infidelity(tmp_path / "b/pulse.csv") < 1.001e-7


def test_a_rounded_pulse_is_restored_first(tmp_path, solved):
    rounded = pulse(solved / "pulse.csv")[1].round(2)
    np.savetxt(tmp_path / "p.txt", rounded)
    result = run(from_file(tmp_path, "p.txt", "duration = 10", stages=""), tmp_path / "out")
    (restoration,) = result["restorations"]
    assert restoration["infidelity_before"] > 1e-7 > cnot_infidelity(tmp_path / "out/pulse.csv")
    assert restoration["largest_change"] == abs(pulse(tmp_path / "out/pulse.csv")[1] - rounded).max() < 0.02


def test_a_start_outside_the_bounds_is_brought_inside(tmp_path, solved):
    limit = 0.9 * abs(pulse(solved / "pulse.csv")[1][:, 0]).max()
    result = run(
        from_file(tmp_path, solved / "pulse.csv", f"bounds = {{ hx = [{-limit}, {limit}] }}"), tmp_path / "out"
    )
    assert "inside the bounds" in result["notes"][0]
    assert abs(pulse(tmp_path / "out/pulse.csv")[1][:, 0]).max() <= limit
    assert cnot_infidelity(tmp_path / "out/pulse.csv") < 1e-7


@pytest.mark.parametrize(
    "factor, change, said",
    [
        (1, np.conj, "opposite sign"),
        (-1, np.array, "opposite sign"),
        (0.5 / np.pi, np.array, "factor of 2 pi"),
        (1, lambda gate: gate[np.ix_([0, 2, 1, 3], [0, 2, 1, 3])], "reversed qubit order"),
    ],
)
def test_another_convention_is_named_and_not_optimised_away(tmp_path, factor, change, said):
    amplitudes = np.random.default_rng(1).uniform(-1, 1, (20, 2))
    gate = unitary(-0.5, amplitudes) if change is np.conj else change(unitary(0.5, amplitudes))
    np.save(tmp_path / "gate.npy", gate)
    np.save(tmp_path / "p.npy", factor * amplitudes)
    arguments = [from_file(tmp_path, "p.npy", "duration = 10"), "--set", 'target={file="gate.npy"}']
    assert said in gecko("run", *arguments, "--out", tmp_path / "out", status=2).stderr
    assert not (tmp_path / "out").exists()
    if factor != 1:
        assert "is ok" in gecko("check", *arguments, "--set", f"pulse.scale={1 / factor}").stdout


def test_resample_puts_the_gate_on_the_clock(tmp_path, solved):
    result = run(
        from_file(tmp_path, solved / "pulse.csv", stages='[[stage]]\nkind = "resample"\ndt = 0.222'),
        tmp_path / "out",
    )
    assert (result["slices"], pulse(tmp_path / "out/pulse.csv")[0]) == (46, 0.222)
    assert cnot_infidelity(tmp_path / "out/pulse.csv") < 1e-7


def test_npy_and_qutip_exports_hold_every_bit(tmp_path, solved):
    amplitudes = pulse(solved / "pulse.csv")[1]
    gecko("export", solved, "--format", "npy", "--out", tmp_path / "p.npy")
    gecko("export", solved, "--format", "qutip", "--out", tmp_path / "p.txt")
    assert (np.load(tmp_path / "p.npy") == amplitudes).all()
    assert (np.loadtxt(tmp_path / "p.txt", delimiter="\t") == np.c_[0.5 * np.arange(20), amplitudes]).all()
    assert "--force" in gecko("export", solved, "--format", "npy", "--out", tmp_path / "p.txt", status=2).stderr


def test_openpulse_parses_and_keeps_names_as_text(tmp_path):
    openpulse = pytest.importorskip("openpulse")
    name = '} */ play(evil); "\u2028 {'
    run(CNOT, tmp_path, "stage.2.factor=2", f"model.controls.1.name={json.dumps(name)}")
    amplitudes = pulse(tmp_path / "pulse.csv")[1]
    command = ["export", tmp_path, "--format", "openpulse", "--out", tmp_path / "p.qasm", "--time-unit", "ns"]
    assert "full scale" in gecko(*command, "--scale", 0.01, status=2).stderr
    gecko(*command, "--scale", 8, "--pair", f"{name},hz", "--set", "extern=false")
    text = (tmp_path / "p.qasm").read_text()
    assert "dt = 0.5 ns" in text and "amplitude of 8 rad/ns" in text
    _, block, gate = openpulse.parse(text).statements
    (_, _, waveform), (play,) = block.body, gate.body

    def number(node):
        if hasattr(node, "lhs"):
            return number(node.lhs) + (1 if node.op.name == "+" else -1) * number(node.rhs)
        if hasattr(node, "expression"):
            return -number(node.expression)
        return node.value * (1j if "Imaginary" in type(node).__name__ else 1)

    assert play.expression.name.name == "play"
    assert [8 * number(node) for node in waveform.init_expression.values] == list(amplitudes @ [1, 1j])


@pytest.mark.filterwarnings("ignore")
def test_a_pulse_goes_from_qutip_and_back(tmp_path):
    qutip = pytest.importorskip("qutip")
    pulseoptim = pytest.importorskip(
        "qutip.control.pulseoptim" if qutip.__version__ < "5" else "qutip_qtrl.pulseoptim"
    )
    drift, controls = operators()
    drift, controls, gate = qutip.Qobj(drift), [qutip.Qobj(each) for each in controls], qutip.Qobj(CNOT_GATE)
    np.random.seed(1)
    found = pulseoptim.optimize_pulse_unitary(
        drift, controls, qutip.identity(4), gate, num_tslots=30, evo_time=20, fid_err_targ=1e-5
    )
    found.optimizer.dynamics.save_amps(str(tmp_path / "amps.txt"))

    result = run(from_file(tmp_path, "amps.txt", "duration = 20"), tmp_path / "out")
    assert result["restorations"][0]["infidelity_before"] == pytest.approx(found.fid_err, rel=1e-2)
    assert final(result)["smooth"] < 0.2 * result["stages"][0]["objectives"][0]["before"]

    gecko("export", tmp_path / "out", "--format", "qutip", "--out", tmp_path / "better.txt")
    dynamics = found.optimizer.dynamics
    dynamics.update_ctrl_amps(np.loadtxt(tmp_path / "better.txt")[:, 1:])
    assert dynamics.fid_computer.get_fid_err() == pytest.approx(result["infidelity"], abs=1e-9)
    assert result["infidelity"] < 1e-7


def test_eval_does_not_guess_a_free_duration(tmp_path):
    pipeline = PIPELINES / "rydberg-cz.toml"
    result = run(pipeline, tmp_path, "ensemble.starts=1", "stage.2.max_iterations=3")
    gecko("export", tmp_path, "--format", "npy", "--out", tmp_path / "p.npy")
    assert "--set pulse.duration" in gecko("eval", pipeline, tmp_path / "p.npy", status=2).stderr
    told = gecko("eval", pipeline, tmp_path / "p.npy", "--json", "--set", f"pulse.duration={result['duration']}")
    assert json.loads(told.stdout)["infidelity"] < 1e-7 and not told.stderr


def test_eval_reports_leakage_and_bounds(tmp_path):
    np.savetxt(tmp_path / "p.txt", np.tile([0.5, 0], (48, 1)))
    scored = score(tmp_path / "p.txt", PIPELINES / "transmon-x.toml")
    assert not scored["within_bounds"] and 0.001 < scored["leakage"] < 0.5 and scored["smooth"] == 0.5


def test_utf_16_needs_its_byte_order_mark(tmp_path):
    (tmp_path / "p.toml").write_bytes(CNOT.read_text().encode("utf-16-be"))
    assert "without its byte-order mark" in gecko("check", tmp_path / "p.toml", status=2).stderr
    (tmp_path / "p.toml").write_bytes(("\ufeff" + CNOT.read_text()).encode("utf-16-be"))
    gecko("check", tmp_path / "p.toml")


@pytest.mark.parametrize(
    "entry, imaginary", [("1/2i", 0.5), ("pi/4*i", np.pi / 4), ("1/(2i)", -0.5), ("2 * 0.1j", 0.2)]
)
def test_a_last_i_multiplies_a_whole_product(tmp_path, entry, imaginary):
    """H is -imaginary Y, which turns the state 0 by that angle towards 1."""
    drift = [[0, entry], [f"{-imaginary}i", 0]]
    model = {"plugin": "matrices", "drift": drift, "controls": [{"name": "x", "matrix": [[0, 1], [1, 0]]}]}
    pipeline = write_tables(tmp_path, model=model, target={"from": "0", "to": "0"})
    scored = score(write_pulse(tmp_path / "p.csv", 1, [[0]], "x"), pipeline)
    assert scored["infidelity"] == pytest.approx(1 - np.cos(imaginary))
