"""What stands behind a Result: the library's own result, or the files of one that was copied or saved."""

import io
import json
import os
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from . import _core
from ._arrays import Array
from ._core import InputError
from ._document import Document
from ._work import call

NAMED_FILES = ("result.json", "pulse.csv", "seen.csv", "history.csv", "runs.csv", "pipeline.toml", "report.html")
OTHER_FILES = ("plots/[0-9]*.svg", "runs/[0-9]*.csv", "family.csv", "inputs/*")


class Stored:
    """`hamiltonians` are kept only of a model that is a Python function, since the files cannot make that again."""

    def __init__(
        self, files: dict[str, bytes], dims: Any = None, hamiltonians: tuple[bytes, int, float] | None = None
    ) -> None:
        self.files, self.dims, self.kept_hamiltonians = files, dims, hamiltonians

    @staticmethod
    def read(folder: Path) -> "Stored":
        paths = [folder / name for name in NAMED_FILES] + [
            path for each in OTHER_FILES for path in folder.glob(each)
        ]
        try:
            return Stored(
                {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths if path.is_file()}
            )
        except OSError as error:
            raise InputError(
                f"{error.filename}: cannot be read: {error.strerror}. Check its permissions."
            ) from None

    def text(self, name: str) -> str:
        if name not in self.files:
            raise InputError(
                f"this result has no {name}. Run its pipeline with `out`, or with `resume=True` if it was cut off."
            )
        return self.files[name].decode()

    def pulse(self) -> tuple[Array, float]:
        table = np.loadtxt(io.StringIO(self.text("pulse.csv")), delimiter=",", skiprows=1, ndmin=2)
        return table[:, 2:].copy(), float(table[0, 1])

    def save(self, folder: str | os.PathLike[str]) -> None:
        record = "# The files that Gecko wrote here. It removes and replaces no others.\n"
        record += "".join(f"{name}\n" for name in sorted(self.files))
        # The record comes first and result.json last, as in a run.
        files = {".gecko-files": record.encode()} | dict(
            sorted(self.files.items(), key=lambda item: item[0] == "result.json")
        )
        if taken := [name for name in (*NAMED_FILES, *files) if os.path.lexists(Path(folder, name))]:
            raise InputError(
                f"{Path(folder, taken[0])}: there is an earlier result or file here. Choose another folder."
            )
        for name, contents in files.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            with open(Path(folder, name), "xb") as file:
                file.write(contents)

    def hamiltonians(self, best: int) -> tuple[bytes, int, float]:
        return self.kept_hamiltonians or self.replayed(best).hamiltonians(best)

    def pulser(self, best: int) -> str:
        return self.replayed(best).pulser(best)

    def stored(self) -> "Stored":
        return self

    def replayed(self, best: int) -> "Live":
        """The pulse under the pipeline of the best run, from 0, without its stages."""
        pipeline = tomllib.loads(self.text("pipeline.toml"))
        if pipeline["model"]["plugin"].startswith("python-function-"):
            raise InputError(
                "this result's model was a Python function, which files do not hold. Pickle the Result instead."
            )
        pipeline.pop("family", None)
        ensemble, settings = pipeline.pop("ensemble", {}), {}
        point = best // ensemble.get("starts", 1)
        for key, values in reversed(ensemble.get("sweep", {}).items()):
            point, position = divmod(point, len(values))
            if not key.startswith(("stage", "pulse")) or key.startswith("pulse.drives"):
                settings[key] = values[position]
        shape = {"file": "inputs/pulse.csv", "drives": pipeline["pulse"].get("drives")}
        # The model may have no value outside its bounds. The pipeline's own may be swept, or be for other slices.
        details = json.loads(self.text("result.json"))
        amplitudes, controls = self.pulse()[0], details["controls"]
        ranges = np.column_stack([amplitudes.min(axis=0), amplitudes.max(axis=0)]).tolist()
        shape |= {"bounds": dict(zip(controls, ranges, strict=True)), "periodic": []}
        inputs = {name: contents for name, contents in self.files.items() if name.startswith("inputs/")}
        inputs[shape["file"]] = self.files["pulse.csv"]
        has_taps = any("taps" in each for each in pipeline.get("line", {}).get("filters", []))
        for key, value in details.get("resolution", {}).items():
            if not key.startswith("stage") and not (has_taps and key == "line.oversample"):
                settings[key] = value
        settings |= {"target.tolerance": 1} if "target" in pipeline else {}
        document = Document(pipeline | {"pulse": shape, "stage": []}, settings, inputs)
        return Live(
            call(lambda: document.pipeline.run("", _core.EarlierResult.refuse, _core.Watch(), None, None)), document
        )


class Live:
    def __init__(self, result: _core.Result, document: Document) -> None:
        self.result, self.document, self.dims = result, document, document.dims

    def text(self, name: str) -> str:
        result = self.result
        texts = {"result.json": result.json, "history.csv": result.history, "pipeline.toml": result.pipeline}
        return call((texts | {"family.csv": result.family}).get(name, result.report))

    def save(self, folder: str | os.PathLike[str]) -> None:
        call(lambda: self.result.save(folder))

    def hamiltonians(self, _best: int) -> tuple[bytes, int, float]:
        return call(self.result.hamiltonians)

    def pulser(self, _best: int) -> str:
        return call(self.result.pulser)

    def stored(self) -> Stored:
        try:
            return Stored(
                call(self.result.files),
                self.dims,
                self.hamiltonians(0) if self.document.functions.has_model else None,
            )
        except (_core.Error, InputError):  # The function that failed the run has failed again.
            return Stored({name: self.text(name).encode() for name in ("history.csv", "pipeline.toml")}, self.dims)
