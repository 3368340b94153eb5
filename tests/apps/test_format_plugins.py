"""Formats as plugins: the built-in ones, the template, and faulty ones."""

import json
import os
import shutil
import subprocess

import numpy as np
import pytest
from harness import BUILD, CNOT, GECKO, PIPELINES, ROOT, gecko, pulse, run, searching

FORMATS = sorted((BUILD / "lib/gecko/plugins/formats").glob("*.so"))
TEMPLATES, FAULTY = BUILD / "tests/templates", BUILD / "tests/faulty"


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    out = tmp_path_factory.mktemp("solved")
    run(CNOT, out)
    return out


def with_fault(fault):
    return {**os.environ, "GECKO_FAULT": fault}


def test_the_released_formats_are_plugins_and_the_core_links_none_of_their_libraries():
    assert [path.stem for path in FORMATS] == sorted(
        path.name for path in ROOT.glob("plugins/formats/*/") if path.is_dir()
    )
    for binary in (GECKO, BUILD / "lib/libgecko.so"):
        if binary.exists():
            needed = subprocess.check_output(["ldd", binary], text=True)
            assert "libzip" not in needed and "matio" not in needed


@pytest.mark.parametrize("library", FORMATS, ids=lambda path: path.stem)
def test_a_built_in_format_passes_its_check(library):
    more = ["--pipeline", PIPELINES / "rydberg-smooth.toml"] if library.stem == "pulser" else []
    more += ["--sample", ROOT / "tests/samples/octave-text.mat"] if library.stem == "octave" else []
    more += ["--sample", ROOT / "tests/fuzz/seeds/json/records"] if library.stem == "json" else []
    more += ["--set", "raster=2.5e-7"] if library.stem == "pulseq" else []
    assert "passes all" in gecko("plugin", "check", library, "--timeout", 120, *more).stdout


@pytest.mark.parametrize(
    "fault, more, said",
    [
        ("greedy", [], "FAILED  leaves other files alone"),
        ("trusting", [], "FAILED  reads or refuses damaged files"),
        ("nan", [], "NaN or infinite"),
        ("names", [], "are not those of the model's controls"),
        ("endless", [], 'a number of "dt" is NaN or infinite'),
        ("empty", [], "wrote nothing"),
        ("none", ["--set", "gain=1.001"], "FAILED  reads back the pulse that it wrote: slice 1 of x"),
    ],
)
def test_a_faulty_format_fails_its_check(fault, more, said):
    check = ["plugin", "check", FAULTY / "faulty-format.so"]
    assert said in gecko(*check, *more, env=with_fault(fault), status=3).stdout
    assert "passes all" in gecko(*check).stdout


def test_the_template_carries_a_pulse_out_and_back_in_exactly(solved, tmp_path):
    file = tmp_path / "p.lab"
    gecko("export", solved, "--format", "My-Format", "--path", TEMPLATES, "--out", file)
    assert np.array_equal(np.loadtxt(file), pulse(solved / "pulse.csv")[1])
    expected = json.loads((solved / "result.json").read_text())["infidelity"]
    for encoding, newline in (("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-32", "\r")):
        (tmp_path / "q.lab").write_text(file.read_text(), encoding=encoding, newline=newline)
        scored = gecko(
            "eval", CNOT, tmp_path / "q.lab", "--json", "--set", searching(TEMPLATES), "--set", "pulse.duration=3"
        )
        assert json.loads(scored.stdout)["infidelity"] == expected
    file.write_text("#my-format dt=0.5\n1 2\n\n3 oops\n")
    said = gecko("eval", CNOT, file, "--set", searching(TEMPLATES), status=2).stderr
    assert said == f'{file}:4: "oops" is not a finite number. Correct it.\n'


def test_export_finds_a_format_in_the_plugin_path_of_the_result(tmp_path):
    run(CNOT, tmp_path / "out", searching(TEMPLATES))
    gecko("export", tmp_path / "out", "--format", "my-format", "--out", tmp_path / "p")
    said = gecko("export", tmp_path / "out", "--format", "brucker", "--out", tmp_path / "q", status=2).stderr
    assert 'the format "brucker" is not installed. Did you mean "bruker"?' in said


def test_a_format_takes_parameters_and_a_distorted_pulse_is_refused(solved, tmp_path):
    export = ["export", solved, "--format", "faulty-format", "--path", FAULTY, "--out", tmp_path / "p"]
    assert 'Did you mean "gain"?' in gecko(*export, "--set", "gian=2", status=2).stderr
    said = gecko(*export, "--set", "gain=1.1", env=with_fault("honest"), status=2).stderr
    assert "distorts this pulse" in said and "Use a gain of 1." in said and not (tmp_path / "p").exists()
    assert "As written, its infidelity is" in gecko(*export, env=with_fault("honest")).stderr


def test_a_format_and_another_kind_of_plugin_may_share_a_name(solved, tmp_path):
    """A solver called `qutip` was possible before formats were plugins."""
    binary = (TEMPLATES / "my-solver.so").read_bytes()
    (tmp_path / "qutip.so").write_bytes(binary.replace(b"my-solver\0", b"qutip\0\0\0\0\0"))
    env = {**os.environ, "GECKO_PLUGIN_PATH": str(tmp_path)}
    pipeline = shutil.copy(ROOT / "sdk/templates/solver.toml", tmp_path)
    checked = gecko("check", pipeline, "--set", "plugin_path=[]", "--set", "stage.1.solver=qutip", env=env)
    assert "solver qutip" in checked.stdout and checked.stderr == ""
    gecko("export", solved, "--format", "qutip", "--out", tmp_path / "p.txt", env=env)
    assert "Two plugins" not in gecko("plugins", env=env).stdout


@pytest.mark.parametrize("name, hinted", [("p.awg", True), ("p.csv", False)])
def test_a_file_that_no_format_knows_points_to_the_plugin_path(tmp_path, name, hinted):
    for text in ("AWG\nchannels = a, b\n1, 2\n3, 4\n", "AWG\n"):
        (tmp_path / name).write_text(text)
        assert ("check `plugin_path`" in gecko("eval", CNOT, tmp_path / name, status=2).stderr) == hinted
