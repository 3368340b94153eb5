"""The Python package, from the build tree."""

import json
import multiprocessing
import os
import pickle
import re
import signal
import subprocess
import sys
import tomllib
import traceback
from concurrent.futures import ThreadPoolExecutor

import harness
import numpy as np
import oracle
import pandas
import pytest
import scipy.sparse
from harness import BUILD, CNOT, PIPELINES, ROOT, pulse, rows
from oracle import X, Y, Z

if not list(BUILD.glob("python/gecko/_core*.so")):
    pytestmark = pytest.mark.skip(reason="the Python module is not built")
else:
    sys.path.insert(0, str(BUILD / "python"))
    import gecko

SQUARE = np.tile([np.pi / 6, 0], (20, 1))
QUTIP_5 = BUILD / "readers/bin/python"


def improve(*objectives, **keys):
    return gecko.improve(0 * Z, [X / 2, Y / 2], "x", SQUARE, 0.3, objectives=objectives or ["smooth"], **keys)


def python(code, folder, program=sys.executable):
    environment = {**os.environ, "PYTHONPATH": str(BUILD / "python"), "MPLBACKEND": "agg"}
    done = subprocess.run(
        [program, "-B", "-c", code], cwd=folder, env=environment, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def smooth(amplitudes, _dt):
    steps = np.diff(amplitudes, axis=0, prepend=0, append=0)
    return (steps**2).sum(), -2 * np.diff(steps, axis=0)


@pytest.mark.parametrize("name", ["cnot-smooth", "transmon-line", "pink-noise"])
def test_results_equal_the_command_line(tmp_path, name):
    path = PIPELINES / f"{name}.toml"
    expected = harness.run(path, tmp_path / "program")
    result = gecko.run(path, out=tmp_path / "python")
    assert (result.amplitudes == pulse(tmp_path / "program/pulse.csv")[1]).all()
    assert result.objectives == harness.final(expected) and result.infidelity == expected["infidelity"]
    for file in ("pulse.csv", "history.csv", "pipeline.toml"):
        assert (tmp_path / "python" / file).read_text() == (tmp_path / "program" / file).read_text()
    assert list(result.history["infidelity"]) == [
        float(row["infidelity"]) for row in rows(tmp_path / "program/history.csv")
    ]
    printed = harness.gecko("eval", path, tmp_path / "program/pulse.csv", "--json").stdout
    assert gecko.evaluate(path, result.amplitudes, result.dt) == json.loads(printed)


def test_a_dict_is_the_same_as_its_file():
    as_dict = gecko.run(tomllib.loads(CNOT.read_text()), settings={"seed": np.int64(3)}, threads=1)
    assert (as_dict.amplitudes == gecko.run(CNOT, settings=["seed=3"]).amplitudes).all()


def test_arrays_keep_every_digit_and_a_saved_result_runs_again(tmp_path):
    qutip = pytest.importorskip("qutip")
    controls = {'x "1"': scipy.sparse.csr_matrix(X / 3), "y": qutip.Qobj(Y / 3)}
    result = gecko.improve(Z * 1e-3 / 7, controls, (qutip.basis(2, 0), np.array([0, 1j])), 1.5 * SQUARE, 0.3)
    result.save(tmp_path / "saved")
    stored = [np.load(path) for path in sorted(tmp_path.glob("saved/inputs/*model*"))]
    assert len(stored) == 3 and all(
        (a == b).all() for a, b in zip(stored, (Z * 1e-3 / 7, X / 3, Y / 3), strict=True)
    )
    (tmp_path / "saved").rename(tmp_path / "moved")
    harness.run(tmp_path / "moved/pipeline.toml", tmp_path / "again")
    assert (pulse(tmp_path / "again/pulse.csv")[1] == result.amplitudes).all()
    with pytest.raises(gecko.InputError, match="result"):
        result.save(tmp_path / "moved")


@pytest.mark.parametrize("program", [sys.executable, QUTIP_5], ids=["QuTiP 4", "QuTiP 5"])
def test_large_matrices_stay_sparse(tmp_path, program):
    """A drive of area 1 displaces an oscillator to a coherent state, with exp(-1/2) left in the vacuum."""
    if not os.path.exists(program):
        pytest.skip("QuTiP 5 is not installed")
    code = """
import gecko, numpy, qutip, scipy.sparse
a, vacuum = qutip.destroy(20000), numpy.eye(1, 20000)
controls = [{"name": "x", "matrix": a + a.dag()}]
model = {"plugin": "matrices", "drift": scipy.sparse.csr_matrix((20000, 20000)), "controls": controls}
target = {"from": qutip.basis(20000, 0), "to": vacuum}
print(gecko.evaluate({"model": model, "target": target}, [1, 1], 0.5)["infidelity"])
"""
    assert float(python(code, tmp_path, program)) == pytest.approx(1 - np.exp(-0.5), abs=1e-12)


def test_a_python_objective_finds_what_the_compiled_one_does(tmp_path):
    mine = improve(smooth, {"plugin": "smooth", "name": "compiled", "weight": 0}, out=tmp_path)
    assert mine.objectives["smooth"] == pytest.approx(mine.objectives["compiled"], rel=1e-12)
    # The least sum of squared steps for a given area is a parabola's.
    assert mine.objectives["smooth"] == pytest.approx(12 * (np.pi / 0.3) ** 2 / (20 * 21 * 22), rel=1e-4)
    assert "python-function-smooth" in harness.gecko("check", tmp_path / "pipeline.toml", status=2).stderr


def test_a_python_objective_of_dt_can_be_limited():
    def power(amplitudes, dt):
        return (amplitudes**2).sum() * dt, 2 * amplitudes * dt

    result = improve("duration", {"function": power, "weight": 0}, free_duration=True, limits={"power": 2})
    assert result.dt * 20 == pytest.approx(np.pi**2 / 2, rel=1e-4)


@pytest.mark.parametrize("with_derivatives", [False, True])
def test_a_python_model(with_derivatives):
    def hamiltonian(amplitudes):
        rabi, phase = amplitudes
        along, across = np.cos(phase) * X + np.sin(phase) * Y, np.cos(phase) * Y - np.sin(phase) * X
        h = 0.1 * Z + rabi * along / 2
        return (h, [along / 2, rabi * across / 2]) if with_derivatives else h

    model = {"function": hamiltonian, "controls": ["rabi", "phase"]}
    stages = harness.stages({"plugin": "power"}, max_iterations=20)
    result = gecko.run(
        {"model": model, "target": {"gate": "h"}, "pulse": {"slices": 8, "duration": 6}, "stage": stages}
    )
    rabi, phase = result.amplitudes.T
    cartesian = np.column_stack([rabi * np.cos(phase), rabi * np.sin(phase)])
    assert result.status == "ok" and oracle.infidelity(result.dt, cartesian, (X + Z) / 2**0.5, z=0.1) < 1e-7


@pytest.mark.parametrize(
    "spoil",
    [
        lambda value, gradient: (value, -gradient),
        lambda value, gradient: (value, gradient / 2),
        lambda value, gradient: (value, 0 * gradient),
        lambda value, gradient: (value, gradient[:, ::-1]),
        lambda value, gradient: (value, gradient, 1.0),
        lambda value, gradient: (value, gradient.T),
        lambda value, gradient: value,
    ],
)
def test_a_wrong_gradient_is_named(spoil):
    with pytest.raises(gecko.InputError, match='"mine"'):
        improve({"function": lambda amplitudes, dt: spoil(*smooth(amplitudes, dt)), "name": "mine"})


def test_a_wrong_derivative_of_a_model_is_named():
    def tilted(amplitudes):
        return amplitudes[0] * X + amplitudes[1] * Y, [X, Y.T]

    with pytest.raises(gecko.InputError, match='"tilted" by control 2'):
        gecko.evaluate({"model": {"function": tilted, "controls": ["x", "y"]}, "target": {"gate": "x"}}, SQUARE, 1)


def test_an_exception_comes_with_its_traceback_and_the_best_pulse():
    iterations = []

    def fragile(amplitudes, dt):
        if len(iterations) >= 2:
            raise ZeroDivisionError("mine")
        return (amplitudes**4).sum(), 4 * amplitudes**3

    with pytest.raises(ZeroDivisionError, match="mine") as caught:
        improve("smooth", fragile, progress=iterations.append)
    assert "in fragile" in "".join(traceback.format_exception(caught.value))
    kept = caught.value.gecko_result
    assert kept.status == "failed" and oracle.infidelity(kept.dt, kept.amplitudes) < 1e-7
    assert smooth(kept.amplitudes, 0)[0] == pytest.approx(iterations[-1].objectives["smooth"])


def test_ctrl_c_keeps_the_best_pulse():
    handler = signal.getsignal(signal.SIGINT)

    def interrupt(iteration):
        if (iteration.stage, iteration.number) == (2, 3):
            os.kill(os.getpid(), signal.SIGINT)

    result = gecko.run(PIPELINES / "qft4-smooth.toml", progress=interrupt)
    assert result.status == "interrupted" and result.infidelity < 1e-7
    assert result.objectives["smooth"] < result.details["stages"][-1]["objectives"][0]["before"]
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"bonds": {}}, "bonds"),
        ({"bounds": {"c3": [0, 1]}}, "c3"),
        ({"tolerance": {1}}, "a set"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_input_is_a_value_error(keys, words):
    with pytest.raises(ValueError, match=words) as caught:
        improve(**keys)
    assert isinstance(caught.value, gecko.InputError)


def test_a_miss_is_a_status():
    assert improve(bounds={"c1": [-0.1, 0.1], "c2": [-0.1, 0.1]}).status == "missed"


def test_a_function_that_has_changed_does_not_keep_its_old_figures(tmp_path):
    def pipeline(gain):
        model = {"function": lambda u: gain * (u[0] * X + u[1] * Y) / 2, "controls": ["x", "y"]}
        work = [{"kind": "solve", "solver": "geope"}]
        return {"model": model, "target": {"gate": "x"}, "pulse": {"slices": 4, "duration": 4}, "stage": work}

    gecko.run(pipeline(1), out=tmp_path)
    result = gecko.run(pipeline(2), out=tmp_path, resume=True)
    assert result.status == "ok" and oracle.infidelity(result.dt, 2 * result.amplitudes) < 1.001e-7


def test_a_loaded_result_is_played_at_its_resolution(tmp_path):
    pytest.importorskip("qutip")
    result = gecko.run(harness.PIPELINES / "transmon-line.toml", out=tmp_path, settings={"ensemble.starts": 1})
    assert (
        gecko.evaluate(harness.PIPELINES / "transmon-line.toml", result.amplitudes, result.dt)["infidelity"] < 1e-8
    )
    live, loaded = result.to_qutip(), gecko.load(tmp_path).to_qutip()
    assert live(0).shape[0] == result.details["resolution"]["model.levels"] > 3
    assert max((live(t) - loaded(t)).norm() for t in (0.1, 7.3, 19.9, 26.1)) < 1e-12


def smoothed(seed):
    return gecko.run(CNOT, settings={"seed": seed, "ensemble.starts": 2})


@pytest.mark.parametrize("how", ["threads", "fork"])
def test_many_callers_at_once(how):
    expected = [smoothed(seed).amplitudes for seed in range(6)]
    with ThreadPoolExecutor(3) if how == "threads" else multiprocessing.get_context(how).Pool(2) as pool:
        found = list(pool.map(smoothed, range(6)))
    assert all((each.amplitudes == other).all() for each, other in zip(found, expected, strict=True))


def test_the_blas_is_left_as_it_was_found(tmp_path):
    code = f"""
import ctypes, sys, gecko
assert not {{"scipy", "qutip", "matplotlib"}} & set(sys.modules)
blas = ctypes.CDLL("libopenblas.so.0")
blas.openblas_set_num_threads(3)
seen = set()
gecko.run({str(CNOT)!r}, progress=lambda _: seen.add(blas.openblas_get_num_threads()))
print(*seen, blas.openblas_get_num_threads())"""
    assert python(code, tmp_path).split() == ["1", "3"]


def test_a_third_partys_plugin_and_the_command(tmp_path):
    assert "excitation" in improve("excitation", plugin_path=[BUILD / "tests/templates"]).objectives
    assert "smooth" in python("import sys, gecko.__main__ as m; sys.argv[1:] = ['plugins']; m.main()", tmp_path)


def test_a_result_shows_itself_and_keeps_names_as_text():
    pytest.importorskip("matplotlib").use("agg")
    result = gecko.improve(None, {"<b>$x": X / 2, "_y$\\": Y / 2}, "x", SQUARE, 0.3, time_unit="ns")
    assert len(repr(result)) < 100 and "ok" in repr(result)
    assert "&lt;svg" in result._repr_html_() and "&lt;b&gt;" not in result._repr_html_()
    axes = result.plot()
    axes.figure.canvas.draw()
    assert (axes.patches[0].get_data().values == result.amplitudes[:, 0]).all() and axes.get_xlabel() == "time (ns)"


@pytest.mark.parametrize("program", [sys.executable, QUTIP_5], ids=["debian", "qutip-5"])
def test_the_notebook(tmp_path, program):
    if not os.path.exists(program):
        pytest.skip("QuTiP 5 is not installed")
    cells = json.loads((ROOT / "docs/qutip.ipynb").read_text())["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    code += """
assert abs(infidelity - better.infidelity) < 1e-9 and better.status == "ok"
assert better.objectives["smooth"] < 0.1 * better.details["stages"][0]["objectives"][0]["before"]
line = {"tail": 1, "oversample": 2}
rough = gecko.improve(drift, controls, gate, pulse, dt, max_iterations=0, tolerance=1, line=line)
hamiltonian, u = rough.to_qutip(), qutip.tensor(one, one)
for t in np.arange(162) * dt / 2:
    u = (-0.5j * dt * hamiltonian(t + dt / 4)).expm() * u
assert rough.infidelity > 1e-3 and abs(1 - abs((gate.dag() * u).tr()) / 4 - rough.infidelity) < 1e-9
"""
    assert python(code, tmp_path, program)


def test_files_and_plugins_are_examined_while_other_threads_work(tmp_path):
    """Both take a child process. In the NumPy of PyPI, a plain fork never returns while a thread is in the BLAS."""
    if not QUTIP_5.exists():
        pytest.skip("that NumPy is not installed")
    code = f"""
import faulthandler, os, threading, gecko, numpy, scipy.io
faulthandler.dump_traceback_later(120, exit=True)
os.environ["GECKO_PLUGIN_PATH"] = {str(BUILD / "tests/templates")!r}
scipy.io.savemat("x.mat", {{"x": [[0.0, 1.0], [1.0, 0.0]]}})
done = threading.Event()
def multiply(size):
    while not done.is_set():
        numpy.ones((size, size)) @ numpy.ones((size, size))
threads = [threading.Thread(target=multiply, args=[size]) for size in (400, 30)]
[thread.start() for thread in threads]
try:
    model = {{"plugin": "matrices", "controls": [{{"name": "x", "matrix": "x.mat"}}]}}
    problem = {{"model": model, "target": {{"gate": "x"}}}}
    print(max(gecko.evaluate(problem, [1, 1], numpy.pi / 4)["infidelity"] for _ in range(10)))
    print(gecko.run({str(CNOT)!r}, settings={{"stage.1.solver": "my-solver", "stage.2.factor": 1}}).status)
finally:
    done.set()"""
    infidelity, status = python(code, tmp_path, QUTIP_5).split()
    assert float(infidelity) < 1e-14 and status == "ok"


def test_pulser_gets_the_same_gate(tmp_path):
    if not QUTIP_5.exists():
        pytest.skip("Pulser is not installed")
    code = f"""
import gecko
path = {str(PIPELINES / "rydberg-smooth.toml")!r}
units = {{"time_unit": "us", "model.rabi": 20, "pulse.duration": 0.4}}
made = gecko.run(path, settings=units).to_pulser()
{oracle.PULSER_CZ}
for settings in ({{}}, {{**units, "stage.2.max_iterations": 0}}):
    try:
        gecko.run(path, settings=settings).to_pulser()
    except gecko.InputError as error:
        print(error)"""
    infidelity, no_unit, jagged = python(code, tmp_path, QUTIP_5).splitlines()
    assert abs(float(infidelity)) < 1e-4 and "`time_unit`" in no_unit and "`smooth`" in jagged


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_python_in_the_docs(tmp_path, page):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    (tmp_path / "apps").symlink_to(ROOT / "apps")
    assert python("\n".join(block for block in blocks if "import jax" not in block), tmp_path)


QUBIT = {
    "model": {"plugin": "matrices", "controls": [{"name": "x", "matrix": X / 2}, {"name": "y", "matrix": Y / 2}]},
    "target": {"gate": "x"},
    "pulse": {"slices": 20, "duration": 6},
    "stage": harness.stages({"plugin": "smooth"}),
}


@pytest.mark.parametrize("program", [sys.executable, QUTIP_5], ids=["QuTiP 4", "QuTiP 5"])
def test_bras_and_density_matrices(tmp_path, program):
    if not os.path.exists(program):
        pytest.skip("QuTiP 5 is not installed")
    code = """
import gecko, numpy, qutip
start, end = qutip.basis(2, 0), (qutip.basis(2, 0) - 1j * qutip.basis(2, 1)).unit()
model = {"plugin": "matrices", "controls": [{"name": "x", "matrix": qutip.sigmax() / 2}]}
for form in (qutip.Qobj.dag, qutip.ket2dm, lambda ket: ket.proj().full(), lambda ket: ket.proj() + 1e-3):
    try:
        problem = {"model": model, "target": {"from": form(start), "to": form(end)}}
        print(gecko.evaluate(problem, [1], numpy.pi / 2)["infidelity"] < 1e-15)
    except gecko.InputError as error:
        print("pure state" in str(error) and "mixed")"""
    assert python(code, tmp_path, program).split() == ["True", "True", "True", "mixed"]


def test_named_columns_are_used_or_refused():
    frame = pandas.DataFrame(SQUARE[:, ::-1], columns=["y", "X"])
    timed = frame.set_index(pandas.Index(0.3 * np.arange(20), name="time"))
    for table in (frame, frame.T, timed, frame.assign(dt=0.3), frame.to_records(index=False), dict(frame)):
        assert gecko.evaluate(QUBIT, table, 0.3)["infidelity"] < 1e-15
        started = gecko.run(QUBIT | {"pulse": {"file": table, "duration": 6}, "stage": []})
        improved = gecko.improve(None, {"x": X / 2, "y": Y / 2}, "x", table, 0.3, max_iterations=0)
        assert (started.amplitudes == SQUARE).all() and (improved.amplitudes == SQUARE).all()
    assert gecko.improve(None, [Y / 2, X / 2], "x", frame, 0.3).controls == ["y", "X"]
    assert gecko.evaluate(QUBIT, pandas.DataFrame(SQUARE), 0.3)["infidelity"] < 1e-15
    for table in (
        frame.rename(columns={"y": "q"}),
        frame.assign(z=1),
        frame["y"],
        timed.set_index(timed.index * 2),
    ):
        with pytest.raises(gecko.InputError, match="column"):
            gecko.evaluate(QUBIT, table, 0.3)


def test_improve_takes_the_columns_that_it_advises():
    given = None, [X / 2, Y / 2], "y", np.tile([np.pi / 6, 90], (20, 1)), 0.3
    with pytest.raises(gecko.InputError) as caught:
        gecko.improve(*given)
    assert not gecko.improve(*given, **harness.advised(str(caught.value))).details["restorations"]


def test_evaluate_takes_settings():
    expected = oracle.infidelity(0.3, SQUARE, (X + Z) / 2**0.5)
    for settings in ({"target.gate": "h"}, ["target.gate=h"]):
        assert gecko.evaluate(QUBIT, SQUARE, 0.3, settings=settings)["infidelity"] == pytest.approx(expected)


@pytest.mark.parametrize("with_derivatives", [False, True])
@pytest.mark.parametrize("duration", [0.5, 6])
def test_a_model_is_called_only_within_its_bounds(with_derivatives, duration):
    def model(amplitudes):
        (flux,) = amplitudes
        assert abs(flux) <= 0.25 * (1 + 1.01e-6)
        root = np.sqrt(np.cos(np.pi * flux))
        h = X + 4 * (root - 0.9) * Z
        return (h, [-2 * np.pi * np.sin(np.pi * flux) / root * Z]) if with_derivatives else h

    noise = {"plugin": "noise", "sources": [{"operator": "flux", "spectrum": np.array([[0, 1e-9], [0.01, 1e-9]])}]}
    result = gecko.run(
        {
            "model": {"function": model, "controls": ["flux"]},
            "target": {"from": "0", "to": [0.5**0.5, 0.5**0.5]},
            "pulse": {"slices": 10, "duration": duration, "bounds": {"flux": ["-1/4", 0.25]}},
            "stage": [
                {"kind": "solve", "solver": "geope", "attempts": 5},
                {"kind": "gecko", "objectives": [noise], "max_iterations": 3},
            ],
        }
    )
    assert result.status == ("ok" if duration > 1 else "missed")


def test_a_line_separator_in_a_name_stays_in_the_history():
    assert "a\u2028b" in improve({"plugin": "smooth", "name": "a\u2028b"}).history


def summary_of(result, folder):
    result.save(folder)
    files = {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*") if path.is_file()}
    history = {name: column.tobytes() for name, column in result.history.items()}
    saved = {name: text for name, text in files.items() if not name.name.startswith(".")}
    hamiltonians = [result.to_qutip()(t).full().round(10).tolist() for t in (0.1, 3.3)]
    return repr(result), result._repr_html_(), result.amplitudes.tobytes(), result.dt, history, saved, hamiltonians


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"line": {"filters": [{"tau": 0.2}]}},
        {"ensemble": {"starts": 2, "sweep": {"model.controls.1.matrix": [X / 2, X, X / 3], "seed": [1, 2]}}},
        {"model": {"function": lambda a: a[0] * X + np.sin(a[1]) * Y, "controls": ["x", "y"]}},
    ],
    ids=["plain", "line", "sweep", "function"],
)
def test_a_result_survives_pickling_and_saving_whole(tmp_path, changes):
    result = gecko.run(QUBIT | changes)
    expected = summary_of(result, tmp_path / "first")
    copy = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(result))))
    assert summary_of(copy, tmp_path / "copy") == expected
    with pytest.raises(gecko.InputError, match="earlier result"):
        copy.save(tmp_path / "first")
    loaded = gecko.load(tmp_path / "copy")
    if "model" in changes:
        assert loaded.objectives == result.objectives
        with pytest.raises(gecko.InputError, match="Python function"):
            loaded.to_qutip()
    else:
        assert summary_of(loaded, tmp_path / "loaded") == expected
        harness.run(CNOT, tmp_path / "loaded", flags=["--force"])


@pytest.mark.parametrize(
    "details", sorted(ROOT.glob("tests/fixtures/**/result.json")), ids=lambda path: path.parent.parent.name
)
def test_what_released_versions_stored_is_loaded(details):
    result = gecko.load(details.parent)
    assert (result.amplitudes == pulse(details.parent / "pulse.csv")[1]).all()
    assert result.infidelity == json.loads(details.read_text())["infidelity"] and "infidelity" in result.history


def test_a_folder_that_is_no_whole_result_is_refused(tmp_path):
    with pytest.raises(gecko.InputError, match=r"no result\.json"):
        gecko.load(tmp_path)
    gecko.run(QUBIT, out=tmp_path)
    whole = (tmp_path / "pulse.csv").read_text()
    for text, said in (("\n".join(whole.splitlines()[:-1]), "Copy"), (whole + "1,2\n", "row 21 has 2 cells")):
        (tmp_path / "pulse.csv").write_text(text)
        with pytest.raises(gecko.InputError, match=said):
            gecko.load(tmp_path)


def test_a_run_with_functions_and_arrays_resumes(tmp_path):
    def stop_early(iteration):
        if iteration.number == 3:
            raise TimeoutError

    def quartic(amplitudes, _dt):
        return (amplitudes**4).sum(), 4 * amplitudes**3

    whole, numbers = improve("smooth", quartic), []
    with pytest.raises(TimeoutError):
        improve("smooth", quartic, out=tmp_path, progress=stop_early)
    with pytest.raises(gecko.InputError, match="`resume=True`, or replace it with `force=True`"):
        improve("smooth", quartic, out=tmp_path)
    resumed = improve(
        "smooth", quartic, out=tmp_path, resume=True, progress=lambda each: numbers.append(each.number)
    )
    assert numbers[0] == 4 and (resumed.amplitudes == whole.amplitudes).all()
    with pytest.raises(gecko.InputError, match="has changed"):
        improve("smooth", out=tmp_path, resume=True)
    assert list(improve("smooth", out=tmp_path, force=True).objectives) == ["smooth"]


def test_a_result_is_exported_as_by_the_command(tmp_path):
    result = improve(time_unit="us", drives=[{"name": "d", "i": "c1", "q": "c2"}], out=tmp_path / "out")
    harness.gecko(
        "export", tmp_path / "out", "--format", "qua", "--out", tmp_path / "a", "--scale", 2, "--set", "range=1"
    )
    for each in (result, gecko.load(tmp_path / "out")):
        assert "As written" in each.export("qua", tmp_path / "b", scale=2, range=1)
        assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    with pytest.raises(gecko.InputError, match="the file exists"):
        result.export("qua", tmp_path / "b", scale=3)


def test_the_numbers_of_a_pipelines_file_are_read_as_it_is(tmp_path):
    np.savetxt(tmp_path / "p.txt", SQUARE[:, ::-1] / 4)
    pipeline = harness.write_tables(
        tmp_path, pulse={"file": "p.txt", "columns": ["y", "x"], "scale": 4, "duration": 6}
    )
    for numbers in (np.loadtxt(tmp_path / "p.txt"), SQUARE):
        assert gecko.evaluate(pipeline, numbers, 0.3)["infidelity"] < 1e-15


def test_qutips_objects_as_people_pass_them(tmp_path):
    qutip = pytest.importorskip("qutip")
    z, decay = qutip.sigmaz(), {"plugin": "expectation", "initial": "0", "observable": qutip.num(2)}
    one, listed = (
        improve(decay | {"c_ops": each}, max_iterations=0) for each in (qutip.destroy(2), [qutip.destroy(2)])
    )
    assert one.objectives == listed.objectives
    for drift, said in (
        ([z] * 20, "`held`"),
        (qutip.QobjEvo([[z, lambda t, args: t]]), "`held`"),
        (qutip.liouvillian(z), "superoperator"),
    ):
        with pytest.raises(gecko.InputError, match=said):
            gecko.improve(drift, [X, Y], "x", SQUARE, 0.3)
    pair = qutip.tensor(z, qutip.sigmax())
    gecko.improve(0 * pair, [pair], None, [[1.0]], 0.3, max_iterations=0, out=tmp_path / "pair")
    for result in (gecko.load(tmp_path / "pair"), gecko.run(CNOT)):
        assert result.to_qutip()(0).dims == [[2, 2], [2, 2]]


def test_calibrating_on_minus_the_fidelity():
    calibration = gecko.calibrate(
        improve(), lambda amplitudes, dt: oracle.infidelity(dt, 1.03 * amplitudes) - 1, budget=30
    )
    assert 0 <= calibration.history[-1]["infidelity"] < 1e-6


def test_members_from_a_dict_or_a_data_frame(tmp_path):
    offsets, weights, amplitudes = np.array([-0.2, 0.3, 0.5]), np.array([1, 2, 4]), np.full((4, 2), 0.7)
    expected = np.average([oracle.infidelity(1, amplitudes, z=z) for z in offsets], weights=weights)
    table = {"drift.Z": offsets, "weight": weights}

    def pipeline(members):
        objective = {"plugin": "robust", "statistic": "mean", "members": members}
        stage = [{"kind": "gecko", "max_iterations": 0, "objectives": [objective]}]
        given = tomllib.loads(harness.qubit("gate = 'x', tolerance = 1", "duration = 4"))
        return given | {"pulse": {"duration": 4, "file": amplitudes}, "stage": stage}

    frames = (
        pandas.DataFrame(table | {"tissue": ["fat", "bone", "fat"]}),
        pandas.DataFrame(table).set_index("drift.Z"),
    )
    for n, members in enumerate((table, *frames, table | {"drift.Z": ["-1/5", 0.3, 0.5]})):
        gecko.run(pipeline(members)).save(tmp_path / f"{n}")
        gecko.load(tmp_path / f"{n}").save(tmp_path / f"copy{n}")
        figures = [float(row["robust"]) for row in rows(tmp_path / f"copy{n}/members-robust.csv")]
        assert np.average(figures, weights=weights) == pytest.approx(expected, abs=1e-12)
    with pytest.raises(gecko.InputError, match="has 2 rows"):
        gecko.run(pipeline(table | {"weight": weights[1:]}))
    with pytest.raises(gecko.InputError, match="row 2, column 1 is NaN"):
        gecko.run(pipeline(table | {"drift.Z": np.ma.masked_equal([0, 5, 1], 5)}))
