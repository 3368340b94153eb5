"""What stands behind a Result: the library's own result, or the files of one that was copied or saved."""

from functools import cached_property
from typing import Any

from . import _core
from ._core import InputError
from ._document import Document
from ._work import call, load_with_plugins


class Stored:
    """`hamiltonians` are kept only of a model that is a Python function, since the files cannot make that again."""

    def __init__(
        self, files: dict[str, bytes], dims: Any = None, hamiltonians: tuple[bytes, int, float] | None = None
    ) -> None:
        self.files, self.dims, self.kept_hamiltonians = files, dims, hamiltonians

    @cached_property
    def result(self) -> _core.StoredResult:
        return _core.StoredResult(self.files)

    def text(self, name: str) -> str:
        if name not in self.files:
            raise InputError(
                f"this result has no {name}. Run its pipeline with `out`, or with `resume=True` if it was cut off."
            )
        return self.files[name].decode()

    def on_device(self) -> _core.Result:
        return load_with_plugins(self.result.on_device)

    def hamiltonians(self) -> tuple[bytes, int, float]:
        return self.kept_hamiltonians or call(self.on_device().hamiltonians)

    def factors(self) -> list[int]:
        return (
            [round((len(kept[0]) / 16 / kept[1]) ** 0.5)]
            if (kept := self.kept_hamiltonians)
            else self.on_device().factors()
        )

    def stored(self) -> "Stored":
        """A copy that can be pickled."""
        return Stored(self.files, self.dims, self.kept_hamiltonians)


class Live:
    def __init__(self, result: _core.Result, document: Document) -> None:
        self.result, self.document, self.dims = result, document, document.dims

    def text(self, name: str) -> str:
        result = self.result
        texts = {"result.json": result.json, "history.csv": result.history, "pipeline.toml": result.pipeline}
        return call(texts.get(name, result.report))

    def on_device(self) -> _core.Result:
        return self.result

    def hamiltonians(self) -> tuple[bytes, int, float]:
        return call(self.result.hamiltonians)

    def factors(self) -> list[int]:
        return self.result.factors()

    def stored(self) -> Stored:
        try:
            hamiltonians = self.hamiltonians() if self.document.functions.has_model else None
            return Stored(call(self.result.files), self.dims, hamiltonians)
        except (_core.Error, InputError):  # The function that failed the run has failed again.
            return Stored({name: self.text(name).encode() for name in ("history.csv", "pipeline.toml")}, self.dims)
