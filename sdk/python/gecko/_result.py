"""What a run gives back."""

import json
import os
from typing import Any

import numpy as np

from . import _core
from ._arrays import Array
from ._document import Document
from ._work import blas_held


class Result:
    """How a run ended, and its best pulse.

    status: "ok", "missed", "interrupted" or "failed". `message` says why.
    amplitudes: slices x controls, each slice `dt` long and starting at its entry of `times`.
    objectives: each objective of the last gecko stage, by name.
    details: all of result.json.
    """

    def __init__(self, result: _core.Result, document: Document) -> None:
        self._result, self._document = result, document
        self.details: dict[str, Any] = json.loads(result.json())
        self.status: str = self.details["status"]
        self.message: str = self.details.get("message", "")
        self.infidelity: float = self.details["infidelity"]
        self.controls: list[str] = self.details["controls"]
        numbers, self.dt = result.pulse()
        self.amplitudes: Array = np.frombuffer(numbers).reshape(len(self.controls), -1).T.copy()
        self.times: Array = self.dt * np.arange(len(self.amplitudes))
        scored = [stage["objectives"] for stage in self.details["stages"] if stage.get("objectives")]
        self.objectives: dict[str, float] = {each["name"]: each["after"] for each in (scored or [[]])[-1]}

    @property
    def history(self) -> dict[str, Array]:
        """The columns of history.csv: stage, kind, iteration, infidelity and each objective (NaN where absent)."""
        import csv

        names, *rows = csv.reader(self._library().history().splitlines())
        kinds: dict[str, type] = {"stage": int, "kind": str, "iteration": int}
        return {
            name.removeprefix("'"): np.array([row[n] or "nan" for row in rows]).astype(kinds.get(name, float))
            for n, name in enumerate(names)
        }

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Writes the files of `gecko run` to a folder that holds no result yet, with the arrays in inputs/."""
        with blas_held:
            self._library().save(folder)

    def to_qutip(self) -> Any:
        """The Hamiltonian that the device sees, as a piecewise-constant qutip.QobjEvo."""
        import qutip

        with blas_held:
            numbers, slices, dt = self._library().hamiltonians()
        entries = np.frombuffer(numbers).reshape(slices, -1)
        # Whatever the model, its slices span few matrices.
        weights, sizes, shapes = np.linalg.svd(entries, full_matrices=False)
        dimension = round((entries.shape[1] / 2) ** 0.5)
        terms = []
        for n in range(max(1, int((sizes > 1e-14 * sizes[0]).sum()))):
            matrix = np.ascontiguousarray(shapes[n]).view(complex).reshape(dimension, dimension).T
            steps = sizes[n] * np.append(weights[:, n], weights[-1, n])
            terms.append([qutip.Qobj((matrix + matrix.conj().T) / 2, dims=self._document.dims), steps])
        times = dt * np.arange(slices + 1)
        if qutip.__version__.startswith("4"):
            return qutip.QobjEvo(terms, tlist=times, args={"_step_func_coeff": True})
        return qutip.QobjEvo(terms, tlist=times, order=0)

    def to_pulser(self) -> Any:
        """A rydberg result as a pulser.Sequence on Pulser's MockDevice. The pipeline needs a `time_unit`."""
        import pulser

        with blas_held:
            return pulser.Sequence.from_abstract_repr(self._library().pulser())

    def plot(self, axes: Any = None) -> Any:
        """Draws the pulse with Matplotlib, and returns the axes."""
        if axes is None:
            import matplotlib.pyplot

            axes = matplotlib.pyplot.subplots()[1]
        edges = self.dt * np.arange(len(self.amplitudes) + 1)
        lines = [axes.stairs(column, edges, baseline=None) for column in self.amplitudes.T]
        axes.legend(lines, [name.replace("$", r"\$") for name in self.controls])
        unit = self._resolved().get("time_unit")
        axes.set(
            xlabel=f"time ({unit})" if unit else "time", ylabel=f"amplitude (rad/{unit})" if unit else "amplitude"
        )
        return axes

    def __repr__(self) -> str:
        figures = "".join(f", {name} {value:.6g}" for name, value in self.objectives.items() if value is not None)
        shape = f"{len(self.amplitudes)} slices x {len(self.controls)} controls"
        return f"<gecko.Result {self.status}: {shape}, infidelity {self.infidelity:.2e}{figures}>"

    def _repr_html_(self) -> str:
        import html

        with blas_held:
            page = html.escape(self._library().report())
        return f'<iframe sandbox srcdoc="{page}" style="width: 100%; height: 40em; border: 0"></iframe>'

    def __getstate__(self) -> dict[str, Any]:
        """A copy in another process has the figures and the pulse."""
        return {key: item for key, item in vars(self).items() if not key.startswith("_")}

    def _library(self) -> _core.Result:
        if not hasattr(self, "_result"):
            raise _core.Error("a copied Result has only its figures and its pulse. Call this where it was made.")
        return self._result

    def _resolved(self) -> dict[str, Any]:
        import tomllib

        return tomllib.loads(self._result.pipeline()) if hasattr(self, "_result") else {}
