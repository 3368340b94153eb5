"""What a run gives back."""

import io
import json
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from . import _core
from ._arrays import Array
from ._core import InputError
from ._document import Document
from ._messages import in_python_terms
from ._pulses import unpacked
from ._sources import Live, Stored
from ._work import call


class Pulse(NamedTuple):
    amplitudes: Array
    dt: float


def framed(report: str) -> str:
    import html

    return f'<iframe sandbox srcdoc="{html.escape(report)}" style="width: 100%; height: 40em; border: 0"></iframe>'


class Result:
    """How a run ended, and its best pulse.

    status: "ok", "missed", "interrupted" or "failed". `message` says why.
    infidelity: None without a target.
    amplitudes: slices x controls, each slice `dt` long and starting at its entry of `times`.
    objectives: each objective of the last gecko stage, by name.
    details: all of result.json.
    """

    def __init__(self, result: _core.Result, document: Document) -> None:
        source = Live(result, document)
        details = json.loads(source.text("result.json"))
        self._fill(source, details, *unpacked(result.pulse(), len(details["controls"])))

    def _fill(self, source: Live | Stored, details: dict[str, Any], amplitudes: Array, dt: float) -> None:
        self._source, self.details, self.amplitudes, self.dt = source, details, amplitudes, dt
        self.status: str = details["status"]
        self.message: str = in_python_terms(details.get("message", ""))
        self.infidelity: float | None = details["infidelity"]
        self.controls: list[str] = details["controls"]
        self.times: Array = self.dt * np.arange(len(self.amplitudes))
        scored = [stage["objectives"] for stage in self.details["stages"] if stage.get("objectives")]
        self.objectives: dict[str, float] = {each["name"]: each["after"] for each in (scored or [[]])[-1]}

    @property
    def history(self) -> dict[str, Array]:
        """The columns of history.csv: stage, kind, iteration, infidelity and each objective (NaN where absent)."""
        import csv

        names, *rows = csv.reader(io.StringIO(self._source.text("history.csv"), newline=""))
        kinds: dict[str, type] = {"stage": int, "kind": str, "iteration": int}
        return {
            name.removeprefix("'"): np.array([row[n] or "nan" for row in rows]).astype(kinds.get(name, float))
            for n, name in enumerate(names)
        }

    def at(self, value: float | str) -> Pulse:
        """A family's pulse for one value of its parameter, as (amplitudes, dt)."""
        if "family" not in self.details:
            raise InputError("this result has no family. Run a pipeline that has a [family] to its end.")
        wanted = _core.formula_value(value) if isinstance(value, str) else value
        return Pulse(*unpacked(self._source.result.at(wanted), len(self.controls)))

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Writes the files of `gecko run` to a folder that holds no result yet, with the arrays in inputs/."""
        call(lambda: self._source.result.save(folder))

    def export(
        self,
        format: str,
        file: str | os.PathLike[str],
        *,
        pairs: Sequence[str] = (),
        scale: float | None = None,
        conjugate: bool | None = None,
        time_unit: str = "",
        force: bool = False,
        **parameters: Any,
    ) -> str:
        """Writes the pulse as `gecko export` does, and returns what that says of it, with the file's infidelity.

        The options are the command's. `parameters` are the format's own.
        """
        settings = [f"{key}={value}" for key, value in parameters.items()]
        sign = 0 if conjugate is None else -1 if conjugate else 1
        listed = [pairs] if isinstance(pairs, str) else pairs
        data, remark = self._exported(format, listed, settings, scale or 0, sign, time_unit)
        path = Path(file)
        if not force and path.is_file() and path.read_bytes() not in (b"", data):
            raise InputError(f"{path}: the file exists. Choose another, or replace it with `force=True`.")
        path.write_bytes(data)
        return remark

    def _exported(
        self,
        format: str,
        pairs: Sequence[str] = (),
        settings: Sequence[str] = (),
        scale: float = 0,
        sign: int = 0,
        unit: str = "",
    ) -> tuple[bytes, str]:
        result = self._source.on_device()
        written = call(lambda: result.exported(format, list(pairs), list(settings), scale, sign, unit))
        if self.status != "ok":
            warnings.warn(f"the status of this result is {self.status}. {self.message}", stacklevel=3)
        return written

    def to_qutip(self) -> Any:
        """The Hamiltonian that the device sees, as a piecewise-constant qutip.QobjEvo."""
        import qutip

        numbers, slices, dt = self._source.hamiltonians()
        entries = np.frombuffer(numbers).reshape(slices, -1)
        # Whatever the model, its slices span few matrices.
        weights, sizes, shapes = np.linalg.svd(entries, full_matrices=False)
        dimension = round((entries.shape[1] / 2) ** 0.5)
        terms, dims = [], self._source.dims or [self._source.factors()] * 2
        for n in range(max(1, int((sizes > 1e-14 * sizes[0]).sum()))):
            matrix = np.ascontiguousarray(shapes[n]).view(complex).reshape(dimension, dimension).T
            steps = sizes[n] * np.append(weights[:, n], weights[-1, n])
            terms.append([qutip.Qobj((matrix + matrix.conj().T) / 2, dims=dims), steps])
        times = dt * np.arange(slices + 1)
        if qutip.__version__.startswith("4"):
            return qutip.QobjEvo(terms, tlist=times, args={"_step_func_coeff": True})
        return qutip.QobjEvo(terms, tlist=times, order=0)

    def to_pulser(self) -> Any:
        """A rydberg result as a pulser.Sequence on Pulser's MockDevice. The pipeline needs a `time_unit`."""
        import pulser

        sequence = pulser.Sequence.from_abstract_repr(self._exported("pulser")[0].decode())
        if sequence.get_duration() % 4:
            step = 4 / {"s": 1e9, "ms": 1e6, "us": 1e3, "ns": 1}[self.details["time_unit"]]
            warnings.warn(
                f"the sequence lasts {sequence.get_duration()} ns, but Pulser's real devices have a clock of 4 ns. "
                f'For them, end the pipeline with the stage {{"kind": "resample", "dt": {step}}}.',
                stacklevel=2,
            )
        return sequence

    def plot(self, axes: Any = None) -> Any:
        """Draws the pulse with Matplotlib, and returns the axes."""
        if axes is None:
            import matplotlib.pyplot

            axes = matplotlib.pyplot.subplots()[1]
        edges = self.dt * np.arange(len(self.amplitudes) + 1)
        lines = [axes.stairs(column, edges, baseline=None) for column in self.amplitudes.T]
        axes.legend(lines, [name.replace("$", r"\$") for name in self.controls])
        unit = self.details.get("time_unit")
        axes.set(
            xlabel=f"time ({unit})" if unit else "time", ylabel=f"amplitude (rad/{unit})" if unit else "amplitude"
        )
        return axes

    def __repr__(self) -> str:
        figures = "".join(f", {name} {value:.6g}" for name, value in self.objectives.items() if value is not None)
        shape = f"{len(self.amplitudes)} slices x {len(self.controls)} controls"
        infidelity = "" if self.infidelity is None else f", infidelity {self.infidelity:.2e}"
        return f"<gecko.Result {self.status}: {shape}{infidelity}{figures}>"

    def _repr_html_(self) -> str | None:
        if isinstance(self._source, Stored) and "report.html" not in self._source.files:
            return None
        return framed(self._source.text("report.html"))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_source": self._source.stored()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An older pickle has only the figures and the pulse."""
        vars(self).update({"_source": Stored({})} | state)


def load(folder: str | os.PathLike[str]) -> Result:
    """The result that `gecko run`, `run(out=...)` or `Result.save` has left in a folder. It loads no plugin."""
    source, result = Stored(_core.StoredResult.read(folder).files()), Result.__new__(Result)
    try:
        details = json.loads(source.text("result.json"))
        if details["format"] > 1:
            raise InputError("this result was written by a newer Gecko. Update Gecko.")
        amplitudes, dt = unpacked(source.result.pulse(), len(details["controls"]))
        if amplitudes.shape != (details.get("slices", len(amplitudes)), len(details["controls"])):
            raise InputError("pulse.csv has another shape than result.json says. Copy the whole folder again.")
        result._fill(source, details, amplitudes, dt)
    except InputError as error:
        raise InputError(f"{os.fspath(folder)}: {error}") from None
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(
            f"{os.fspath(folder)}: result.json or pulse.csv is damaged ({error!r}). Copy them again."
        ) from None
    return result
