"""Runs the built programs, and recomputes their results without them."""

import csv
import functools
import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("GECKO_BUILD", ROOT / "build"))
GECKO = BUILD / "bin/gecko"
PIPELINES = ROOT / "apps/pipelines"
CNOT = PIPELINES / "cnot-smooth.toml"
SANITIZED = bool(os.environ.get("GECKO_SANITIZE"))
unsanitized = pytest.mark.skipif(SANITIZED, reason="too slow, or of no use, under the sanitizers")
LINUX = os.environ.get("GECKO_SYSTEM", "linux") == "linux"
# What the docs advise for the POSIX form under `ulimit`.
UNDER_LIMITS = os.environ | ({} if LINUX else {"OPENBLAS_NUM_THREADS": "1"})
CACHE = (BUILD / "CMakeCache.txt").read_text() if (BUILD / "CMakeCache.txt").exists() else ""
# A program that links the library needs the same standard library.
COMPILER = " ".join(re.findall(r"^CMAKE_CXX_(?:COMPILER|FLAGS):\w+=(.*)", CACHE, re.MULTILINE)).split() or ["c++"]
on_debian = pytest.mark.skipif(
    "ARMADILLO_INCLUDE_DIR:PATH=/usr/" not in CACHE, reason="the libraries are not Debian's"
)
needs_time = pytest.mark.skipif(
    not Path("/usr/bin/time").exists() or sys.platform != "linux", reason="GNU time is not installed"
)
MPI = BUILD / "bin/gecko-mpi"
needs_mpi = pytest.mark.skipif(not MPI.exists(), reason="gecko-mpi is not built")
MPIRUN = ["mpirun", "--allow-run-as-root", "--oversubscribe", "--mca", "btl", "self,vader", "-n", "4", MPI]

PAULI = {"I": np.eye(2), "X": np.array([[0, 1], [1, 0]]), "Y": np.array([[0, -1j], [1j, 0]]), "Z": np.diag([1, -1])}
CNOT_GATE = np.eye(4)[[0, 1, 3, 2]]


def binutil(name, *arguments):
    """The output of the compiler's own nm or readelf, since the system may have none."""
    program = subprocess.check_output([COMPILER[0], f"-print-prog-name={name}"], text=True).strip()
    return subprocess.check_output([program, *arguments], text=True)


def gecko(*arguments, status=0, program=GECKO, **options):
    done = subprocess.run([program, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options)
    assert done.returncode in {None: (0, 1), "any": (0, 1, 2)}.get(status, (status,)), done.stdout + done.stderr
    return done


def sets(settings):
    return [word for setting in settings for word in ("--set", setting)]


def searching(*folders):
    return f"plugin_path={[str(folder) for folder in folders]}"


def run(pipeline, out, *settings, status=0, flags=()):
    gecko("run", pipeline, "--out", out, *sets(settings), *flags, status=status)
    return json.loads((out / "result.json").read_text())


def write_pipeline(folder, text):
    (folder / "mine.toml").write_text(text + "\n")
    return folder / "mine.toml"


def qubit(target="gate = 'x'", shape="slices = 8, duration = 4"):
    """A pipeline's text but for its stages: H = (x X + y Y)/2, and a drift in Z that is zero."""
    controls = "{ name = 'x', terms = { X = 0.5 } }, { name = 'y', terms = { Y = 0.5 } }"
    model = f"model = {{ plugin = 'pauli', drift = {{ Z = 0 }}, controls = [{controls}] }}"
    return f"seed = 1\n{model}\ntarget = {{ {target} }}\npulse = {{ {shape} }}\n"


def solve_then(objective, keys="max_iterations = 1000"):
    improve = f"{{ kind = 'gecko', {keys}, objectives = [{{ {objective} }}] }}"
    return f"stage = [{{ kind = 'solve', solver = 'geope' }}, {improve}]"


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def pulse(path):
    """(dt, slices x controls)"""
    table = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)
    return table[0, 1], table[:, 2:]


def final(result):
    return {each["name"]: each["after"] for each in result["stages"][-1]["objectives"]}


def operators(pipeline=CNOT):
    """The drift and the controls of a pauli model."""
    model = tomllib.loads(pipeline.read_text())["model"]

    def total(terms):
        return sum(size * functools.reduce(np.kron, [PAULI[p] for p in word]) for word, size in terms.items())

    return total(model["drift"]), [total(control["terms"]) for control in model["controls"]]


def unitary(dt, amplitudes, pipeline=CNOT):
    drift, controls = operators(pipeline)
    steps = [expm(-1j * dt * (drift + np.tensordot(row, controls, 1))) for row in amplitudes]
    return functools.reduce(lambda earlier, step: step @ earlier, steps)


def cnot_infidelity(path):
    return 1 - abs(np.trace(CNOT_GATE @ unitary(*pulse(path)))) / 4


def from_file(folder, file, extra="", stages=None):
    """The CNOT example, smoothing a given pulse with no solve stage."""
    if stages is None:
        stages = '[[stage]]\nkind = "gecko"\nobjectives = [{ plugin = "smooth" }]\n'
    path = folder / "from-file.toml"
    path.write_text(CNOT.read_text().split("[pulse]")[0] + f'[pulse]\nfile = "{file}"\n{extra}\n\n{stages}')
    return path


def toml(value):
    """A value as inline TOML."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple | np.ndarray):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value.item() if isinstance(value, np.generic) else value)


def write_tables(folder, **tables):
    """A pipeline for an X gate on H = (x X + y Y)/2, but for the tables that are given. None leaves one out."""
    controls = [{"name": name, "terms": {name.upper(): 0.5}} for name in "xy"]
    usual = {
        "seed": 1,
        "model": {"plugin": "pauli", "drift": {"Z": 0}, "controls": controls},
        "target": {"gate": "x"},
        "pulse": {"slices": 8, "duration": 6},
        "stage": [{"kind": "solve", "solver": "geope"}],
    }
    return write_pipeline(
        folder, "\n".join(f"{key} = {toml(item)}" for key, item in (usual | tables).items() if item is not None)
    )


def stages(*objectives, solver="geope", **keys):
    return [{"kind": "solve", "solver": solver}, {"kind": "gecko", "objectives": objectives, **keys}]


def write_pulse(path, dt, amplitudes, names="x,y"):
    table = np.column_stack([dt * np.arange(len(amplitudes)), np.full(len(amplitudes), dt), amplitudes])
    np.savetxt(path, table, delimiter=",", header=f"t,dt,{names}", comments="")
    return path


def start_from(folder, file, status=0, model=None, **keys):
    """The pulse that a run starts from and its summary, or else its refusal."""
    tables = {"pulse": {"file": file} | keys, "target": {"gate": "x", "tolerance": 1}, "stage": []}
    pipeline = write_tables(folder, **tables | ({"model": model} if model else {}))
    done = gecko("run", pipeline, "--out", folder / "out", "--force", status=status)
    return (pulse(folder / "out/pulse.csv"), done.stdout) if status == 0 else done.stderr


def advised(message):
    """The first value that a message gives for each key, as in `scale = 2`."""
    found = re.findall(r"`(\w+ = [^`]+)`", message)
    return {key: value for text in reversed(found) for key, value in tomllib.loads(text).items()}
