"""A pipeline that stays loaded, to score many pulses."""

import json
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ._arrays import Array
from ._document import Document, Settings, Source
from ._pulses import GivenPulse, unpacked
from ._work import call

T = TypeVar("T")


class Pipeline:
    """A TOML file's path or a dict, loaded once. `settings` and `gpu` are as for run().

    Each method takes amplitudes of slices x controls in the model's units, and dt. Columns with names, as in a
    DataFrame, may be in any order. The figures are the device's, at whatever resolution that takes.
    """

    def __init__(self, pipeline: Source, settings: Settings = None, *, gpu: bool = False) -> None:
        self._document = Document(pipeline, settings, gpu=gpu)
        self._core = self._document.pipeline
        self.controls: list[str] = self._core.controls()

    def _ask(self, method: Callable[..., T], amplitudes: Any, dt: float, *more: str | bool) -> T:
        columns = np.ascontiguousarray(GivenPulse(amplitudes, dt).ordered(self.controls).T)
        try:
            return call(lambda: method(columns, dt, *more))
        finally:
            self._document.functions.failures.raise_first()

    def evaluate(self, amplitudes: Any, dt: float, *, like_file: bool = False) -> dict[str, Any]:
        """The infidelity, the objectives and the checks.

        With `like_file`, the very numbers of the pipeline's `file` are read as that is, as in gecko.evaluate.
        """
        scores: dict[str, Any] = json.loads(self._ask(self._core.evaluation, amplitudes, dt, like_file))
        return scores

    def infidelity(self, amplitudes: Any, dt: float) -> float:
        return self._ask(self._core.infidelity, amplitudes, dt)

    def objective(self, name: str, amplitudes: Any, dt: float) -> float:
        """One of the last gecko stage."""
        return self._ask(self._core.objective, amplitudes, dt, name)

    def gradient(self, amplitudes: Any, dt: float, objective: str | None = None) -> tuple[float, Array, float]:
        """The infidelity or an objective, its derivatives by the amplitudes, and that by dt.

        The columns are in the order of `controls`.
        """
        value, slopes = self._ask(self._core.gradient, amplitudes, dt, objective or "")
        return value, *unpacked(slopes, len(self.controls))

    def states(self, amplitudes: Any, dt: float) -> tuple[Array, Array]:
        """The times, and the kets at each: times x levels x the target's initial states. They do not decay."""
        entries, times, kets, step = self._ask(self._core.states, amplitudes, dt)
        return step * np.arange(times), np.frombuffer(entries, complex).reshape(times, kets, -1).swapaxes(
            1, 2
        ).copy()

    def populations(self, amplitudes: Any, dt: float) -> tuple[Array, Array]:
        """The same with the squares of their sizes."""
        times, kets = self.states(amplitudes, dt)
        return times, kets.real**2 + kets.imag**2
