"""Gecko within a Python process: threads, signals, forks and the exit. Each case has a process of its own."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from harness import BUILD, on_debian

pytestmark = pytest.mark.skipif(
    not list(BUILD.glob("python/gecko/_core*.so")), reason="the Python module is not built"
)

PRELUDE = """
import gc, os, signal, threading, time, weakref
import gecko, numpy as np
X, Y = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]])
def problem(objective=None, model=None, starts=None):
    matrices = {"plugin": "matrices", "controls": [{"name": "x", "matrix": X}, {"name": "y", "matrix": Y}]}
    objectives = [{"function": objective} if objective else {"plugin": "smooth"}]
    improve = {"kind": "gecko", "objectives": objectives, "max_iterations": 3}
    return {
        "model": {"function": model, "controls": ["x", "y"]} if model else matrices,
        "target": {"gate": "h"},
        "pulse": {"slices": 10, "duration": 3},
        "stage": [{"kind": "solve", "solver": "geope"}, improve],
        "ensemble": starts and {"starts": starts},
    }
def power(amplitudes, dt):
    return (amplitudes**2).sum(), 2 * amplitudes
def linear(amplitudes):
    return amplitudes[0] * X + amplitudes[1] * Y
def after(first, function):
    return lambda *arguments: (first(), function(*arguments))[1]
def press():
    os.kill(os.getpid(), signal.SIGINT)
signal.signal(signal.SIGINT, signal.default_int_handler)
"""


def ends_quietly(code, folder, **variables):
    environment = os.environ | {"PYTHONPATH": str(BUILD / "python")} | variables
    command = [sys.executable, "-B", "-c", PRELUDE + code]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def test_the_callbacks_of_one_thread_are_on_the_callers(tmp_path):
    code = """
seen = set()
note = lambda *_: seen.add((threading.get_ident(), np.geterr()["under"]))
def runs():
    seen.clear()
    with np.errstate(under="warn"):
        gecko.run(problem(after(note, power), after(note, linear), starts=3), threads=1, progress=note)
        gecko.run(problem(after(note, power)), threads=2, progress=note)
    print(seen == {(threading.get_ident(), "warn")})
runs()
threading.Thread(target=runs).start()"""
    assert ends_quietly(code, tmp_path).split() == ["True", "True"]


@pytest.mark.parametrize("stuck", ["time.sleep(1000)", "[0 for _ in iter(int, 1) if False]"])
@pytest.mark.parametrize("starts", [None, 4])
def test_a_second_ctrl_c_ends_a_stuck_callback(tmp_path, stuck, starts):
    code = f"""
entered, pressed = threading.Event(), []
def user():
    entered.wait()
    for _ in range(2):
        time.sleep(0.5)
        pressed.append(1)
        press()
threading.Thread(target=user).start()
try:
    gecko.run(problem(lambda *_: entered.set() or {stuck}, starts={starts}), threads=2)
except KeyboardInterrupt:
    print(len(pressed), signal.getsignal(signal.SIGINT) is signal.default_int_handler)
print(gecko.run(problem(starts=2), threads=3).status)"""
    assert ends_quietly(code, tmp_path).split() == ["2", "True", "ok"]


@pytest.mark.parametrize("starts", [None, 4])
def test_a_call_inside_a_callback_changes_nothing(tmp_path, starts):
    code = f"""
alone, inner = gecko.run(problem(power, linear, {starts})), gecko.run(problem(power))
count = iter(range(10**9))
def nested(*_):
    if next(count) % 40 == 0:
        assert (gecko.run(problem(power), threads=1).amplitudes == inner.amplitudes).all()
        assert gecko.evaluate(problem(), inner.amplitudes, inner.dt)["infidelity"] < 1e-7 and inner._repr_html_()
for threads in (1, 2):
    outer = problem(after(nested, power), after(nested, linear), {starts})
    result = gecko.run(outer, threads=threads, progress=nested)
    print((result.amplitudes == alone.amplitudes).all())"""
    assert ends_quietly(code, tmp_path).split() == ["True", "True"]


def library(pattern):
    return next(Path("/usr/lib").glob(f"*/{pattern}"), None) or pytest.skip(f"{pattern} is not installed")


@on_debian
def test_under_the_serial_blas_a_call_inside_a_callback_raises(tmp_path):
    code = """
try:
    gecko.run(problem(), progress=lambda _: gecko.run(problem()))
except gecko.Error as error:
    print(error)"""
    assert "serial" in ends_quietly(code, tmp_path, LD_LIBRARY_PATH=str(library("openblas-serial")))


@on_debian
def test_blis_gets_its_threads_back(tmp_path):
    blis = library("blis-pthread/libblis.so.4")
    code = f"""
import ctypes
blis = ctypes.CDLL("{blis}")
blis.bli_thread_set_num_threads(ctypes.c_long(3))
show = lambda: print(blis.bli_thread_get_num_threads())
gecko.run(problem(), progress=lambda each: each.number == each.stage == 1 and show())
show()"""
    assert ends_quietly(code, tmp_path, LD_PRELOAD=str(blis)).split() == ["1", "3"]


def test_a_result_that_its_function_refers_to_is_freed(tmp_path):
    code = """
def cycle():
    kept = gecko.run(problem(lambda *given: (lambda: kept) and power(*given)))
    return weakref.ref(kept)
reference = cycle()
gc.collect()
print(reference())
kept = gecko.run(problem(power))"""
    assert ends_quietly(code, tmp_path).split() == ["None"]


@pytest.mark.parametrize(
    "work",
    [
        "gecko.run(problem(starts=20000), threads=2, progress=lambda _: begun.set())",
        "gecko.run(problem(power, linear, 20000), threads=1, progress=lambda _: begun.set())",
        "[gecko.evaluate(problem(), np.ones((2000, 2)), 1) and begun.set() for _ in iter(int, 1)]",
        "gecko.run(problem(lambda *_: begun.set() or [0 for _ in iter(int, 1) if False], starts=4), threads=2)",
    ],
    ids=["ensemble", "functions", "loop", "stuck"],
)
def test_the_interpreter_exits_while_a_daemon_thread_works(tmp_path, work):
    code = f"""
begun = threading.Event()
threading.Thread(target=lambda: {work}, daemon=True).start()
print(begun.wait())"""
    assert ends_quietly(code, tmp_path).split() == ["True"]


def test_a_child_that_a_callback_forks_does_not_keep_the_folder(tmp_path):
    code = """
reading, writing = os.pipe()
def fork(each):
    if each.number == each.stage == 1 and os.fork() == 0:
        os.close(writing)
        os._exit(len(os.read(reading, 1)))
gecko.run(problem(), out="out", progress=fork)
print(gecko.run(problem(), out="out", resume=True).status)"""
    assert ends_quietly(code, tmp_path).split() == ["ok"]
