"""An export plays as the model says. Its players here know only the file and the laboratory's physics."""

import json
import re
import subprocess
from pathlib import Path

import numpy as np
import oracle
import pytest
from harness import BUILD, PAULI, gecko, pulse, run, stages, start_from, write_tables
from scipy.linalg import expm

MAKERS = BUILD / "makers/bin/python"
LEVELS, ANHARMONICITY, FULL_SCALE = 6, -1.3, 0.4
TRANSMON = {"plugin": "transmon", "levels": LEVELS, "anharmonicity": [ANHARMONICITY], "detuning": [0.05]}
HADAMARD = np.array([[1, 1], [1, -1]]) / 2**0.5
LOWER = np.diag(np.sqrt(np.arange(1, LEVELS)), 1)
RF = [{"name": "rf", "i": "x", "q": "y"}]


def export(folder, kind, *options, status=0):
    """The file and what was said."""
    path = folder.parent / f"{folder.name}.{kind}"
    return path, gecko("export", folder, "--format", kind, "--out", path, "--force", *options, status=status).stderr


def printed(said):
    return float(re.search(r"its infidelity is (\S+),", said)[1])


def by_its_maker(kind, path):
    if not MAKERS.exists():
        pytest.skip("the makers' packages are not installed")
    done = subprocess.run(
        [MAKERS, "-Wignore", Path(__file__).with_name("makers.py"), kind, path],
        capture_output=True,
        text=True,
        cwd=path.parent,
    )
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout.splitlines()[-1])
    return (
        found["dt"],
        {name: np.array(i) + 1j * np.array(q) for name, (i, q) in found["channels"].items()},
        found["turns"],
    )


def openpulse(path):
    """Each port's samples in rad per unit of time, and each frame's turn."""
    text = path.read_text()
    scales = map(float, re.findall(r"an amplitude of (\S+) rad", text))
    waveforms = [
        re.sub(r"\s", "", each).replace("im", "j").split(",")
        for each in re.findall(r"= \{(.*?)\}", text, re.DOTALL)
    ]
    turns = {frame: float(angle) for frame, angle in re.findall(r"shift_phase\((\w+), (\S+)\)", text)}
    return [scale * np.array(each, complex) for scale, each in zip(scales, waveforms, strict=True)], turns


def on_the_transmon(dt, samples, turn):
    """In the rotating frame, Re[s exp(i w t)] (a + a^+) is (s a + h.c.)/2. A frame's turn is a virtual Z."""
    n = np.arange(LEVELS)
    idle = np.diag(0.05 * n + ANHARMONICITY / 2 * n * (n - 1))
    gate = oracle.boundaries(dt, [idle + (s * LOWER + np.conj(s) * LOWER.T) / 2 for s in samples])[-1][:2, :2]
    # Later pulses s exp(i turn) make Z^+ G Z in place of G, for this Z.
    return 1 - abs(np.vdot(HADAMARD, np.diag([1, np.exp(1j * turn)]) @ gate)) / 2


@pytest.fixture(scope="module")
def transmon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("transmon")
    shape = {"duration": 20, "clock": 1, "granularity": 4, "drives": [{"name": "d1", "max": FULL_SCALE}]}
    target = {"gate": "h", "free_phases": "local-z"}
    run(
        write_tables(
            folder, time_unit="ns", model=TRANSMON, target=target, pulse=shape, stage=stages({"plugin": "smooth"})
        ),
        folder / "out",
    )
    return folder / "out"


@pytest.mark.parametrize("kind", ["qua", "laboneq", "qblox"])
def test_the_makers_packages_play_the_gate(transmon, kind):
    path, said = export(transmon, kind)
    dt, channels, turns = by_its_maker(kind, path)
    turn = turns.get("drive0") or 2 * np.pi * float(re.search(r"frame_rotation_2pi\((\S+)\)", said)[1])
    played = on_the_transmon(dt * 1e9, FULL_SCALE * channels["drive0"], turn)
    # q1simulator's gain is 32767/32768 and rounds down, and LabOne Q rounds the probe that shows its frame.
    assert played == pytest.approx(printed(said), rel=0.01, abs=1e-13 if kind == "qua" else 1e-8)
    assert abs(turn) > 0.1 and on_the_transmon(dt * 1e9, FULL_SCALE * channels["drive0"].conj(), turn) > 1e-3


def test_openpulse_has_the_models_sign_and_its_frames(transmon):
    path, said = export(transmon, "openpulse")
    (samples,), turns = openpulse(path)
    assert on_the_transmon(1, samples, turns["frame0"]) == pytest.approx(printed(said), abs=1e-12)
    assert "extern port drive0;" in path.read_text() and f"amplitude of {FULL_SCALE} rad/ns" in path.read_text()
    amplitudes = pulse(transmon / "pulse.csv")[1]
    for option, sign in (("--conjugate", -1), ("--no-conjugate", 1)):
        assert (
            abs(openpulse(export(transmon, "openpulse", option)[0])[0][0] - amplitudes @ [1, sign * 1j]).max()
            < 1e-14
        )


def spin(x, y, **tables):
    controls = [{"name": "x", "terms": x}, {"name": "y", "terms": y}]
    return {
        "model": {"plugin": "pauli", "drift": {"Z": 0.3}, "controls": controls},
        "target": {"gate": "h"},
        "time_unit": "ms",
    } | tables


@pytest.mark.parametrize(
    "x, y",
    [
        ({"X": 0.5}, {"Y": 0.5}),
        ({"X": 1}, {"Y": -1}),
        ({"Y": 0.5}, {"X": 0.5}),
        ({"X": -0.5}, {"Y": -0.5}),
        ({"X": 0.3, "Y": 0.4}, {"X": 0.4, "Y": -0.3}),
    ],
)
def test_pulseq_is_in_hertz_whatever_the_models_terms(tmp_path, x, y):
    pipeline = write_tables(tmp_path, **spin(x, y, pulse={"slices": 8, "duration": 0.8}))
    run(pipeline, tmp_path / "out")
    path, said = export(tmp_path / "out", "pulseq")
    read = json.loads(gecko("eval", pipeline, path, "--json").stdout)
    assert read["infidelity"] == pytest.approx(printed(said), rel=0.01, abs=1e-14) and read["slices"] == 8
    dt, channels, _ = by_its_maker("pulseq", path)
    rabi = 2e-3 * np.pi * channels["drive0"]
    played = oracle.infidelity(1e3 * dt, np.c_[rabi.real, rabi.imag], HADAMARD, 0.3)
    assert played == pytest.approx(printed(said), rel=0.01, abs=1e-12)


def test_what_pypulseq_writes_is_read(tmp_path):
    by_its_maker("write_pulseq", tmp_path)
    for name, step, hertz in (("shaped", 5e-3, [100, 200j, 200j, -300]), ("block", 1, [500 * np.exp(0.5j)])):
        pipeline = write_tables(
            tmp_path, time_unit="ms", pulse={"file": f"{name}.seq"}, target={"gate": "x", "tolerance": 1}, stage=[]
        )
        run(pipeline, tmp_path / name)
        dt, amplitudes = pulse(tmp_path / name / "pulse.csv")
        assert dt == pytest.approx(step) and amplitudes @ [1, 1j] == pytest.approx(
            2e-3 * np.pi * np.array(hertz), rel=1e-5
        )
    assert "`time_unit`" in start_from(tmp_path, "block.seq", status=2)


@pytest.mark.parametrize("controls", [["rabi", "phase"], ["phase"]])
def test_amplitude_and_phase_are_converted(tmp_path, controls):
    """The laser raises 1 to r, so Re[s exp(i w t)] gives (s |1><r| + h.c.)/2."""
    model = {"plugin": "rydberg", "atoms": 1, "controls": controls, "rabi": 1.5}
    run(
        write_tables(
            tmp_path, time_unit="us", model=model, target={"gate": "z"}, pulse={"slices": 8, "duration": 7}
        ),
        tmp_path / "out",
    )
    path, said = export(tmp_path / "out", "openpulse")
    (samples,), _ = openpulse(path)
    amplitudes = pulse(tmp_path / "out/pulse.csv")[1]
    assert (
        abs(samples - (amplitudes[:, 0] if len(controls) == 2 else 1.5) * np.exp(1j * amplitudes[:, -1])).max()
        < 1e-9
    )
    path, said = export(tmp_path / "out", "simpson")
    size, degrees = np.loadtxt(path).T
    assert (
        abs(2e-6 * np.pi * size * np.exp(-1j * np.radians(degrees)) - samples).max() < 1e-9 and printed(said) < 1e-7
    )


def test_flux_lines_are_real_channels_and_their_qubits_get_frames(tmp_path):
    controls = [{"name": "f1", "terms": {"ZI": 0.5}}, {"name": "f2", "terms": {"IZ": 0.5}}]
    model = {"plugin": "pauli", "drift": {"XX": 0.05, "YY": 0.05}, "controls": controls}
    shape = {"duration": 20, "clock": 1, "bounds": {"f1": [-1, 2], "f2": [-3, 1]}}
    run(
        write_tables(
            tmp_path, time_unit="ns", model=model, target={"gate": "iswap", "free_phases": "local-z"}, pulse=shape
        ),
        tmp_path / "out",
    )
    amplitudes = pulse(tmp_path / "out/pulse.csv")[1]
    channels, turns = openpulse(export(tmp_path / "out", "openpulse")[0])
    assert abs(np.transpose(channels) - amplitudes).max() < 1e-14
    word = lambda letters: np.kron(*(PAULI[each] for each in letters))  # noqa: E731
    slices = [0.05 * (word("XX") + word("YY")) + (a * word("ZI") + b * word("IZ")) / 2 for a, b in amplitudes]
    virtual = np.kron(*(np.diag([1, np.exp(1j * turns[f"qubit{n}_frame"])]) for n in (1, 2)))
    iswap = expm(0.25j * np.pi * (word("XX") + word("YY")))
    assert 1 - abs(np.vdot(iswap, virtual @ oracle.boundaries(1, slices)[-1])) / 4 < 1e-7
    waveforms = json.loads(export(tmp_path / "out", "qblox")[0].read_text())["waveforms"]
    assert abs(np.transpose([each["data"] for each in waveforms.values()]) * [2, 3] - amplitudes).max() < 1e-4
    singles = json.loads(export(tmp_path / "out", "qua")[0].read_text())["pulses"].values()
    assert [list(each["waveforms"]) for each in singles] == [["single"]] * 2
    assert "--pair" in export(tmp_path / "out", "bruker", status=2)[1]


@pytest.mark.parametrize(
    "kind, unit, shape, options, said",
    [
        ("qua", "ns", {"slices": 18, "duration": 18}, ["--scale", 9], "`clock = 1` and `granularity = 4`"),
        ("qua", "ns", {"slices": 8, "duration": 8}, ["--scale", 9], "`duration = 16`"),
        ("qua", "ns", {"slices": 16, "duration": 16}, [], "Give --scale"),
        ("qua", "ns", {"slices": 16, "duration": 16}, ["--scale", 0.01], "past full scale"),
        ("qua", "ns", {"slices": 16, "duration": 16}, ["--scale", 3000], "distorts"),
        ("laboneq", "us", {"slices": 7, "duration": 0.02}, ["--scale", 9e3], "`clock = 0.0005`"),
        ("qblox", "us", {"slices": 9, "duration": 9}, ["--scale", 9], "`duration = 8.192`"),
        ("pulseq", "us", {"slices": 8, "duration": 6}, [], "`clock = 1`"),
        *(
            (kind, None, {"slices": 16, "duration": 16}, ["--scale", 9], "--time-unit")
            for kind in ("qua", "laboneq", "qblox", "pulseq", "openpulse", "simpson")
        ),
    ],
)
def test_what_cannot_be_played_is_refused_with_the_setting(tmp_path, kind, unit, shape, options, said):
    run(write_tables(tmp_path, time_unit=unit, pulse=shape | {"drives": RF}), tmp_path / "out")
    path, refusal = export(tmp_path / "out", kind, *options, status=2)
    assert said in refusal and not path.exists()


def test_a_sign_that_the_model_does_not_tell_must_be_given(tmp_path):
    run(
        write_tables(tmp_path, **spin({"X": 1}, {"Z": 1}, pulse={"slices": 8, "duration": 6, "drives": RF})),
        tmp_path / "out",
    )
    assert "--no-conjugate" in export(tmp_path / "out", "openpulse", status=2)[1]
    export(tmp_path / "out", "openpulse", "--no-conjugate")


def test_a_varian_console_scales_to_the_largest_row(tmp_path):
    run(write_tables(tmp_path), tmp_path / "out")
    path, _ = export(tmp_path / "out", "varian", "--scale", 9)
    degrees, size, ticks = np.loadtxt(path).T
    played = (9 * size / size.max() * np.exp(1j * np.radians(degrees)))[ticks > 0]
    assert oracle.infidelity(0.75, np.c_[played.real, played.imag]) < 1e-7
    assert all(f"# {key} " in path.read_text() for key in ("TYPE", "MODULATION", "EXCITEWIDTH", "INVERTWIDTH"))
    for text, expected in (
        ("0 4095 0\n90 4095 1\n", [[0, 1023]]),
        ("0\n180\n", [[1023, 0], [-1023, 0]]),
        ("90 7\n", [[0, 7]]),
    ):
        (tmp_path / "p.RF").write_text(text)
        assert abs(start_from(tmp_path / "", "p.RF", duration=1, scale=1)[0][1] - expected).max() < 1e-12


def test_every_export_gives_its_infidelity_and_warns_of_a_miss(tmp_path):
    result = run(
        write_tables(tmp_path, pulse={"slices": 4, "duration": 1, "drives": [RF[0] | {"max": 1}]}),
        tmp_path / "out",
        status=1,
    )
    said = export(tmp_path / "out", "npy")[1]
    assert (
        printed(said) == pytest.approx(result["infidelity"], rel=0.01)
        and "warning: the status of this result is missed" in said
    )


def test_a_lone_control_is_played_about_its_own_axis(tmp_path):
    model = {"plugin": "pauli", "controls": [{"name": "y", "terms": {"Y": 1}}]}
    run(write_tables(tmp_path, model=model, time_unit="s", target={"gate": "ry", "angle": 1}), tmp_path / "out")
    size, degrees = np.loadtxt(export(tmp_path / "out", "simpson")[0]).T
    rabi = 2 * np.pi * size * np.exp(1j * np.radians(degrees))
    assert oracle.infidelity(0.75, np.c_[rabi.real, rabi.imag], expm(-0.5j * PAULI["Y"])) < 1e-7


def test_the_other_sign_turns_the_frame_the_other_way(transmon):
    usual, same, other = (
        openpulse(export(transmon, "openpulse", *flag)[0])[1]["frame0"]
        for flag in ([], ["--conjugate"], ["--no-conjugate"])
    )
    assert usual == same == -other
