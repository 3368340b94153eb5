"""What users call."""

import json
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ._arrays import Array, as_array, is_array
from ._core import InputError, Iteration
from ._document import Document, Settings, Source
from ._result import Result
from ._work import blas_held, someone_watches, wait_for

# Where improve() puts its keys. Any other goes to the gecko stage.
PLACES = {
    "top": ("seed", "line", "time_unit", "plugin_path", "ensemble"),
    "model": ("subspace", "drift_scale"),
    "target": ("tolerance", "free_phases", "dressed", "angle"),
    "pulse": ("bounds", "drives", "ends", "basis", "held", "periodic", "scale"),
    "run": ("out", "settings", "threads", "progress"),
}


def run(
    pipeline: Source,
    out: str | os.PathLike[str] | None = None,
    settings: Settings = None,
    threads: int | None = None,
    progress: bool | Callable[[Iteration], object] | None = None,
) -> Result:
    """Runs a pipeline: a TOML file's path, or a dict with the same keys.

    In a dict, any matrix, state or pulse may be a NumPy array, a SciPy sparse matrix or a QuTiP Qobj.
    `out` is a new folder for the result files. `settings` changes keys, as in {"stage.1.solver": "grape"}.
    `progress` is True or False for a line on stderr, or a function that is given each Iteration. By default a
    terminal or a notebook gets the line.

    Bad input raises InputError. A missed tolerance is the result's status, and so is Ctrl-C.
    """
    with blas_held:
        blas_held.use_threads(threads)
        document = Document(pipeline, settings)
        failures = document.functions.failures
        listener = failures.guard(progress) if callable(progress) else None
        shows = someone_watches() if progress is None else progress is True
        folder, result = "" if out is None else os.fspath(out), None
        try:
            done = wait_for(lambda: document.pipeline.run(folder, failures.watch, listener), failures.watch, shows)
            result = Result(done, document)
        finally:
            failures.raise_first(result)
    for check in result.details.get("checks", []):
        if not check["ok"]:
            figures = f"{check['reported']:.3g} is reported, and {check['found'] or np.nan:.3g} found"
            warnings.warn(f"the check {check['name']} failed: {figures}. {check['remedy']}", stacklevel=2)
    return result


def as_pulse(amplitudes: Any) -> Array:
    numbers = as_array(amplitudes)
    if numbers.ndim not in (1, 2) or numbers.dtype.kind not in "biuf" or not np.isfinite(numbers).all():
        raise InputError(
            f"the pulse is {numbers.dtype} of shape {numbers.shape}. Give finite real numbers, slices x controls."
        )
    return numbers.astype(float)[:, None] if numbers.ndim == 1 else numbers.astype(float)


def improve(
    drift: Any,
    controls: Sequence[Any] | Mapping[str, Any],
    target: Any,
    pulse: Any,
    dt: float,
    objectives: Sequence[Any] = ("smooth",),
    **keys: Any,
) -> Result:
    """One pulse in, a better one out, for H = drift + the sum of each amplitude times its control.

    `controls` is a list of matrices, named c1, c2, ..., or a dict of them by name. `target` is a gate's name, a
    matrix, or a pair (from, to) of states. `pulse` is slices x controls. Each objective is a plugin's name, a
    dict as in a pipeline, or a function f(amplitudes, dt) that returns (value, gradient).

    `keys` are a pipeline's, such as bounds, drives, tolerance, free_duration and limits, or those of run().
    `refine=n` first splits each slice into n.
    """
    placed = {place: {key: keys.pop(key) for key in names if key in keys} for place, names in PLACES.items()}
    named = controls if isinstance(controls, Mapping) else {f"c{n}": each for n, each in enumerate(controls, 1)}
    if isinstance(target, list) and len(target) == 2 and all(map(is_array, target)):
        raise InputError(
            "the target is a list of two arrays. Give a tuple (from, to) for a transfer, or one array for a gate."
        )
    if isinstance(target, tuple) and len(target) == 2:
        target = {"from": target[0], "to": target[1]}
    elif not isinstance(target, Mapping):
        target = {"gate" if isinstance(target, str) else "matrix": target}
    terms = [
        each if isinstance(each, Mapping) else {"function" if callable(each) else "plugin": each}
        for each in (objectives if isinstance(objectives, list | tuple) else [objectives])
    ]
    amplitudes = as_pulse(pulse)
    if amplitudes.shape[1] != len(named):
        raise InputError(
            f"the pulse has shape {amplitudes.shape}. Give slices x controls, for {len(named)} controls."
        )
    refining = [{"kind": "refine", "factor": keys.pop("refine")}] if "refine" in keys else []
    matrices = [{"name": name, "matrix": matrix} for name, matrix in named.items()]
    pipeline = {
        **placed["top"],
        "model": {"plugin": "matrices", "drift": drift, "controls": matrices, **placed["model"]},
        "target": {**target, **placed["target"]},
        "pulse": {"file": amplitudes, "duration": dt * len(amplitudes), **placed["pulse"]},
        "stage": [*refining, {"kind": "gecko", "objectives": terms, **keys}],
    }
    return run(pipeline, **placed["run"])


def evaluate(pipeline: Source, amplitudes: Any, dt: float) -> dict[str, Any]:
    """Scores a pulse of slices x controls, as `gecko eval --json` does: its infidelity, objectives and checks."""
    pulse = as_pulse(amplitudes)
    if isinstance(pipeline, Mapping) and "file" not in pipeline.get("pulse", {}):
        pipeline = {
            **pipeline,
            "pulse": {"slices": len(pulse), "duration": dt * len(pulse), **pipeline.get("pulse", {})},
        }
    with blas_held:
        document = Document(pipeline, None)
        try:
            scores: dict[str, Any] = json.loads(document.pipeline.evaluation(np.ascontiguousarray(pulse.T), dt))
        finally:
            document.functions.failures.raise_first()
    return scores
