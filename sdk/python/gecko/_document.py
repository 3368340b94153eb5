"""A pipeline from a path or a dict. A dict is written as TOML, which the library alone checks."""

import io
import json
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from . import _core
from ._arrays import Array, as_array, is_array, large_sparse
from ._core import InputError
from ._functions import Functions
from ._messages import gpu_in_python_terms
from ._pulses import member_columns, named_columns, stacked
from ._work import load_with_plugins

Source: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]
Settings: TypeAlias = Mapping[str, Any] | Sequence[str] | None

OBJECTIVE = r".*objectives\.\d+(\.of)*"
TAKE_JUMPS = ("decoherence", "expectation", "process")


def quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def refuse_unless_fixed(item: Any, path: str) -> None:
    """A model's matrices are operators that do not change."""
    if getattr(item, "issuper", False):
        raise InputError(
            f"{path}: this is a superoperator, such as a Liouvillian. Give the Hamiltonian here, and any collapse "
            "operators as the `c_ops` of a `process` or an `expectation`."
        )
    is_list = isinstance(item, list | tuple) and any(len(getattr(each, "shape", ())) == 2 for each in item)
    if (
        type(item).__name__ == "QobjEvo"
        or re.fullmatch(r"model\.(drift|controls\.\d+\.matrix)", path)
        and (is_list or len(getattr(item, "shape", ())) == 3)
    ):
        raise InputError(
            f"{path}: this changes with time, and must be one matrix. Make each part that changes a control "
            "that is `held` at its values, or give a model function with `timed=True`."
        )


class Document:
    """A checked pipeline, with the Python objects that it needs."""

    def __init__(self, source: Source, settings: Settings, gpu: bool) -> None:
        self.files: dict[str, bytes] = {}
        self.dims: Any = None  # of the first QuTiP operator in the model
        stages = source.get("stage", []) if isinstance(source, Mapping) else []
        stretches = any(isinstance(stage, Mapping) and stage.get("free_duration") for stage in stages)
        self.functions = Functions(
            stretches or bool(settings), source.get("pulse") if isinstance(source, Mapping) else None
        )
        if isinstance(source, Mapping):
            text, folder, name = "".join(self.entries(source, "", "\n")).encode(), ".", "pipeline"
        else:
            name = os.fspath(source)
            text, folder = self.read(name), os.path.dirname(name)
        if isinstance(settings, Mapping):
            settings = [f"{key}={self.value(item, key)}" for key, item in settings.items()]
        changes = [settings] if isinstance(settings, str) else list(settings or [])
        try:
            plugins = list(self.functions.plugins.values())
            self.pipeline = load_with_plugins(
                lambda: _core.Pipeline.assemble(text, folder, name, self.files, plugins, changes, bool(gpu))
            )
        except InputError as error:
            raise InputError(gpu_in_python_terms(str(error))) from None
        finally:
            self.functions.failures.raise_first()

    @staticmethod
    def read(path: str) -> bytes:
        try:
            with open(path, "rb") as file:
                return file.read()
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from None

    def entries(self, table: Mapping[str, Any], prefix: str, ending: str = "") -> list[str]:
        """None stands for a key that is left out."""
        return [
            f"{key if re.fullmatch('[A-Za-z0-9_-]+', str(key)) else quoted(str(key))} = "
            f"{self.value(item, prefix + str(key))}{ending}"
            for key, item in table.items()
            if item is not None
        ]

    def value(self, item: Any, path: str) -> str:
        if isinstance(item, np.generic):
            item = item.item()
        if isinstance(item, bool):
            return str(item).lower()
        if isinstance(item, int | float):
            return repr(item)
        if isinstance(item, complex):
            return quoted(f"{item.real!r}{item.imag:+.17g}i")
        if isinstance(item, str | os.PathLike):
            return quoted(os.fspath(item))
        if path == "pulse.file" and (columns := named_columns(item)) is not None:
            return self.archive(path, amplitudes=stacked(columns), controls=[name for name, _ in columns])
        if re.fullmatch(OBJECTIVE + r"\.members", path) and (members := member_columns(item)) is not None:
            return self.members(members, path)
        if re.fullmatch(OBJECTIVE + r"\.jumps", path) and (
            is_array(item) and len(item.shape) == 2 or isinstance(item, Mapping)
        ):
            item = [item]
        if path.startswith("model"):
            refuse_unless_fixed(item, path)
        if re.fullmatch(OBJECTIVE + r"\.jumps\.\d+", path) and is_array(item):
            item = {"operator": item, "rate": 1}  # One of QuTiP's c_ops has the root of its rate in it.
        if re.fullmatch(OBJECTIVE + r"\.of", path) and callable(item):
            item = {"function": item}
        if isinstance(item, Mapping):
            if "function" in item and "plugin" not in item and re.fullmatch("model|" + OBJECTIVE, path):
                item = self.functions.adopt(item, is_model=path == "model")
                item = {key: each for key, each in item.items() if key != "name" or not path.endswith(".of")}
            if re.fullmatch(OBJECTIVE, path) and "jumps" not in item and item.get("plugin") in TAKE_JUMPS:
                item = {"jumps" if key == "c_ops" else key: each for key, each in item.items()}
            entries = self.entries(item, path + ".")
            if (
                path == "model"
                and item.get("plugin") == "matrices"
                and "dims" not in item
                and len((self.dims or [[]])[0]) > 1
            ):
                entries += self.entries({"dims": self.dims[0]}, "model.")
            return "{ " + ", ".join(entries) + " }"
        if is_array(item):
            return self.array(item, path)
        if isinstance(item, Sequence):
            return "[" + ", ".join(self.value(each, f"{path}.{n}") for n, each in enumerate(item, 1)) + "]"
        raise InputError(
            f"{path}: a {type(item).__name__} has no place in a pipeline. "
            "Give a number, text, a list, a dict or an array."
        )

    def array(self, item: Any, path: str) -> str:
        """A matrix or a pulse becomes a file in memory, and a vector a list."""
        if self.dims is None and path.startswith("model"):
            self.dims = getattr(item, "dims", None)
        if getattr(item, "isbra", False):
            item = item.dag()
        if (sparse := large_sparse(item)) is not None:
            return self.archive(path, **sparse)
        numbers = as_array(item)
        if numbers.dtype == object and numbers.ndim == 0:
            return self.value(object(), path)
        is_vector = numbers.ndim == 1 and not path.endswith(".file")
        if numbers.dtype.kind not in "biufc" or numbers.ndim == 0 or is_vector:
            return self.value(numbers.tolist(), path)
        file = io.BytesIO()
        np.save(file, numbers.astype(complex if np.iscomplexobj(numbers) else float))
        return self.keep(file, path, "npy")

    def members(self, columns: dict[str, Array], path: str) -> str:
        """Columns of numbers become a file in memory. The library reads any others, and says what is wrong."""
        arrays = list(columns.values())
        if arrays and all(each.dtype.kind in "biuf" and each.shape == arrays[0].shape[:1] != () for each in arrays):
            return self.archive(path, amplitudes=np.column_stack(arrays).astype(float), columns=list(columns))
        return (
            "{ "
            + ", ".join(self.entries({name: each.tolist() for name, each in columns.items()}, path + "."))
            + " }"
        )

    def archive(self, path: str, /, **arrays: Any) -> str:
        file = io.BytesIO()
        np.savez(file, **arrays)
        return self.keep(file, path, "npz")

    def keep(self, file: io.BytesIO, path: str, extension: str) -> str:
        name = f"inputs/{len(self.files) + 1}-{re.sub('[^A-Za-z0-9_]', '-', path)}.{extension}"
        self.files[name] = file.getvalue()
        return quoted(name)
