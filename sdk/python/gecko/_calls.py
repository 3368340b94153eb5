"""What users call."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from . import _core
from ._arrays import is_array
from ._core import InputError, Iteration
from ._document import Document, Settings, Source
from ._messages import in_python_terms
from ._pipeline import Pipeline
from ._progress import ProgressLine, someone_watches
from ._pulses import GivenPulse
from ._result import Result
from ._work import call, call_aside, first_ctrl_c_stops, process

# Where improve() puts its keys. Any other goes to the gecko stage.
PLACES = {
    "top": ("seed", "resolution", "line", "time_unit", "plugin_path", "ensemble", "family"),
    "model": ("subspace", "drift_scale"),
    "target": ("tolerance", "free_phases", "dressed", "angle"),
    "pulse": ("bounds", "drives", "ends", "basis", "held", "periodic", "scale", "columns"),
    "run": ("out", "settings", "threads", "progress", "resume", "force", "gpu"),
}


def run(
    pipeline: Source,
    out: str | os.PathLike[str] | None = None,
    settings: Settings = None,
    threads: int | None = None,
    progress: bool | Callable[[Iteration], object] | None = None,
    *,
    resume: bool = False,
    force: bool = False,
    gpu: bool = False,
) -> Result:
    """Runs a pipeline: a TOML file's path, or a dict with the same keys.

    In a dict, any matrix, state or pulse may be a NumPy array, a SciPy sparse matrix or a QuTiP Qobj.
    `out` is a new folder for the result files. `settings` changes keys, as in {"stage.1.solver": "grape"}.
    `progress` is True or False for a line on stderr, or a function that is given each Iteration. By default a
    terminal or a notebook gets the line. `resume` continues an earlier run in `out`, and `force` replaces it.
    `gpu` uses an NVIDIA GPU for large models.

    Bad input raises InputError. A missed tolerance is the result's status, and so is Ctrl-C.
    """
    if (resume and force) or (resume and out is None):
        raise InputError("`resume` continues the run in `out`. Give `out`, and leave `force` out.")
    earlier = _core.EarlierResult["resume" if resume else "replace" if force else "refuse"]
    process.use_threads(threads)
    document = Document(pipeline, settings, gpu=gpu)
    functions, failures = document.functions, document.functions.failures
    listener = failures.guard(progress) if callable(progress) else None
    line = ProgressLine(failures.watch, someone_watches() if progress is None else progress is True)
    folder, result = "" if out is None else os.fspath(out), None

    def work(poll: Callable[[], Any] | None = None) -> _core.Result:
        return document.pipeline.run(folder, earlier, failures.watch, listener, poll)

    # Only the runs of an ensemble and the slices of a model are shared among threads.
    on_one_thread = threads == 1 or (document.pipeline.runs() == 1 and not functions.has_model)
    try:
        if on_one_thread and (listener or functions.plugins) and not process.is_nested():
            with first_ctrl_c_stops(failures.watch):
                done = call(lambda: work(failures.guard(line.update)), failures.watch)
        else:
            done = call_aside(work, failures.watch, line.update)
        result = Result(done, document)
    except InputError as error:
        raise InputError(in_python_terms(str(error))) from None
    finally:
        line.erase()
        failures.raise_first(result)
    return result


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

    `controls` is a list of matrices, named as the pulse's columns or else c1, c2, ..., or a dict of them by name.
    `target` is a gate's name, a matrix, a pair (from, to) of states, or None. `pulse` is slices x controls.
    Each objective is a plugin's name, a dict as in a pipeline, or a function f(amplitudes, dt) that returns
    (value, gradient).

    `keys` are a pipeline's, such as bounds, drives, tolerance, free_duration and limits, or those of run().
    `refine=n` first splits each slice into n.
    """
    placed = {place: {key: keys.pop(key) for key in names if key in keys} for place, names in PLACES.items()}
    given = GivenPulse(pulse, dt)
    names = given.controls() or []
    names = names if len(set(names)) == len(controls) else [f"c{n + 1}" for n in range(len(controls))]
    named = controls if isinstance(controls, Mapping) else dict(zip(names, controls, strict=False))
    if isinstance(target, list) and len(target) == 2 and all(map(is_array, target)):
        raise InputError(
            "the target is a list of two arrays. Give a tuple (from, to) for a transfer, or one array for a gate."
        )
    if isinstance(target, tuple) and len(target) == 2:
        target = {"from": target[0], "to": target[1]}
    elif not isinstance(target, Mapping | None):
        target = {"gate" if isinstance(target, str) else "matrix": target}
    terms = [
        each if isinstance(each, Mapping) else {"function" if callable(each) else "plugin": each}
        for each in (objectives if isinstance(objectives, list | tuple) else [objectives])
    ]
    amplitudes = given.ordered(list(named))
    if amplitudes.shape[1] != len(named):
        raise InputError(
            f"the pulse has shape {amplitudes.shape}. Give slices x controls, for {len(named)} controls."
        )
    refining = [{"kind": "refine", "factor": keys.pop("refine")}] if "refine" in keys else []
    matrices = [{"name": name, "matrix": matrix} for name, matrix in named.items()]
    pipeline = {
        **placed["top"],
        "model": {"plugin": "matrices", "drift": drift, "controls": matrices, **placed["model"]},
        "target": {**(target or {}), **placed["target"]} or None,
        "pulse": {"file": amplitudes, "duration": dt * len(amplitudes), **placed["pulse"]},
        "stage": [*refining, {"kind": "gecko", "objectives": terms, **keys}],
    }
    return run(pipeline, **placed["run"])


def evaluate(
    pipeline: Source, amplitudes: Any, dt: float, settings: Settings = None, *, gpu: bool = False
) -> dict[str, Any]:
    """Scores a pulse of slices x controls, as `gecko eval --json` does: its infidelity, objectives and checks.

    Columns with names, as in a DataFrame, may be in any order. `settings` and `gpu` are as for run().
    The amplitudes are in the model's units. If they are the very numbers of the pipeline's `file`, they are read as
    that is, with its `scale` and `columns`.
    """
    slices = len(GivenPulse(amplitudes, dt).numbers)
    if isinstance(pipeline, Mapping) and "file" not in pipeline.get("pulse", {}):
        pipeline = {**pipeline, "pulse": {"slices": slices, "duration": dt * slices, **pipeline.get("pulse", {})}}
    return Pipeline(pipeline, settings, gpu=gpu).evaluate(amplitudes, dt, like_file=True)
