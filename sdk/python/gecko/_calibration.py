"""Tuning a pulse on a device."""

import json
import os
import tempfile
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _core
from ._arrays import Array
from ._core import InputError
from ._pulses import unpacked
from ._result import Result, framed
from ._sources import Live
from ._work import call, load_with_plugins

Folder = str | os.PathLike[str]


def as_values(given: Any, source: str) -> list[float]:
    try:
        values = np.asarray(given)
        if values.dtype.kind in "fiuO" and values.size == max(values.shape, default=1):
            return [float(value) for value in values.ravel()]
    except (TypeError, ValueError):
        pass
    raise InputError(f"{source}: {given!r:.80} is not one real number for each pulse. Give just those.")


class Calibration:
    """Tunes a result's pulse: measure each pulse of ask(), and tell() the values, round after round.

    A measurement is one number for a pulse: gain x (infidelity + floor), with noise. `result` is a Result or its
    folder. With `out`, each step is stored in that folder, and a calibration that is there goes on.

    amplitudes: the best estimate so far, slices x controls, each slice `dt` long.
    status: "measuring" while more measurements would help, and then "converged", "limited" or "stalled".
    history: for each round, its values and what was estimated after it.
    """

    def __init__(self, result: Result | Folder, out: Folder | None = None) -> None:
        if not isinstance(result, Result | str | os.PathLike):
            raise InputError(f"`result` is a {type(result).__name__}. Give what gecko.run returns, or its folder.")
        folder = "" if out is None else os.fspath(out)
        self._result = result  # Its functions must outlive the calibration.
        if not isinstance(result, Result):
            self._core = load_with_plugins(lambda: _core.Calibration(os.fspath(result), folder))
        elif isinstance(source := result._source, Live):
            self._core = call(lambda: _core.Calibration(source.result, folder))
        else:
            with tempfile.TemporaryDirectory() as copy:
                source.result.save(copy)
                self._core = load_with_plugins(lambda: _core.Calibration(copy, folder))
        self.controls: list[str] = self.details["controls"]
        self.dt: float = self._core.pulse()[1]

    def _array(self, pulse: tuple[bytes, float]) -> Array:
        return unpacked(pulse, len(self.controls))[0]

    def _work(self, work: Callable[..., Any], *arguments: Any) -> Any:
        """A function of the result that fails is raised as itself."""
        try:
            return call(lambda: work(*arguments))
        finally:
            if isinstance(self._result, Result) and isinstance(self._result._source, Live):
                self._result._source.document.functions.failures.raise_first(None)

    def ask(self) -> Array:
        """The pulses to measure, as pulses x slices x controls. They stay the same until their values are told."""
        return np.array([self._array(pulse) for pulse in self._work(self._core.ask)])

    def tell(self, values: Any) -> None:
        """Takes one number for each pulse of ask(), in its order. What is refused changes nothing."""
        self._work(self._core.tell, as_values(values, "tell"))

    def run(self, measure: Callable[[Array, float], float], budget: int) -> "Calibration":
        """Calls measure(amplitudes, dt) at most `budget` more times, and fewer if more would not help."""
        if not (isinstance(budget, int | float | np.number) and budget >= 0 and budget % 1 == 0):
            raise InputError(f"`budget` is {budget!r}. Give the most measurements that may be made.")
        for left in range(int(budget), 0, -1):
            pulse = self._work(self._core.ask_one, left)
            if pulse is None:
                break
            value = as_values(measure(self._array(pulse), self.dt), "measure")
            if len(value) != 1:
                raise InputError(f"measure: it returned {len(value)} numbers for one pulse. Return one.")
            self._work(self._core.tell_one, value[0])
        return self

    @property
    def amplitudes(self) -> Array:
        return self._array(self._core.pulse())

    @property
    def directions(self) -> Array:
        """Those that are searched, as directions x slices x controls, the strongest first."""
        return np.array([self._array(pulse) for pulse in self._work(self._core.directions)])

    @property
    def details(self) -> dict[str, Any]:
        """All of calibration.json."""
        return dict(json.loads(self._core.json()))

    @property
    def history(self) -> list[dict[str, Any]]:
        return list(self.details["history"])

    @property
    def status(self) -> str:
        return str(self.details["status"])

    @property
    def message(self) -> str:
        return str(self.details["message"])

    def save(self, folder: Folder) -> None:
        """Writes its files to a folder that holds no calibration. With that as `out`, it can go on later."""
        self._work(self._core.save, folder)

    def __repr__(self) -> str:
        return (
            f"<gecko.Calibration {self.status} after {self.details['measurements']} measurements. {self.message}>"
        )

    def _repr_html_(self) -> str:
        return framed(self._work(self._core.report))


def calibrate(
    result: Result | Folder, measure: Callable[[Array, float], float], budget: int, out: Folder | None = None
) -> Calibration:
    """Calls measure(amplitudes, dt) at most `budget` times, and returns the Calibration.

    An exception, even Ctrl-C, reaches you with the calibration so far as its attribute `gecko_calibration`.
    """
    calibration = Calibration(result, out)
    try:
        return calibration.run(measure, budget)
    except BaseException as error:
        vars(error)["gecko_calibration"] = calibration
        raise
