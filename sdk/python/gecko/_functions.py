"""The plugins that stand for Python functions, and the exceptions that those raise."""

import re
import threading
from collections.abc import Callable, Mapping
from typing import Any

from . import _core
from ._core import InputError
from ._derivatives import name_of
from ._model import Model, bounds_of, constants_of, time_scale
from ._objective import Objective
from ._work import process


class Failures:
    """Exceptions cannot cross the library, so the first is kept here, and stops the run."""

    def __init__(self) -> None:
        self.first: BaseException | None = None
        self.watch = _core.Watch()

    def guard(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def guarded(*arguments: Any) -> Any:
            callbacks, thread = process.in_callbacks, threading.get_ident()
            callbacks.append(thread)
            try:
                return function(*arguments)
            except BaseException as error:
                self.first = self.first or error
                self.watch.stop()
                return None
            finally:
                callbacks.remove(thread)

        return guarded

    def raise_first(self, result: object = None) -> None:
        error, self.first = self.first, None
        if error is None:
            return
        if result is not None:
            error.__dict__["gecko_result"] = result
            error.add_note("The best pulse so far is in this exception's attribute gecko_result.")
        raise error


class Functions:
    """The plugins that stand for one pipeline's functions."""

    def __init__(self, needs_dt: bool, pulse: Any) -> None:
        self.needs_dt, self.pulse, self.failures, self.has_model = needs_dt, pulse, Failures(), False
        self.guarded: list[Callable[..., Any]] = []  # The plugins do not keep these alive.
        self.plugins: dict[str, _core.FunctionPlugin] = {}

    def adopt(self, table: Mapping[str, Any], is_model: bool) -> dict[str, Any]:
        """The table with a plugin in its function's place. The plugin's name says which function that is."""
        rest = dict(table)
        function = rest.pop("function")
        if not callable(function):
            raise InputError(f"`function` is {function!r}, which cannot be called. Give the function itself.")
        name = "python-function-" + re.sub("[^a-z0-9_]", "-", name_of(function).lower())
        name += f"-{len(self.plugins) + 1}" * (name in self.plugins)
        if is_model:
            controls = [str(each) for each in rest.pop("controls", [])]
            if not controls:
                raise InputError(
                    'a model that is a `function` needs `controls`. Give their names, as in ["x", "y"].'
                )
            timed, constants = bool(rest.pop("timed", False)), constants_of(rest.get("constants"))
            model = Model(
                function, bounds_of(controls, self.pulse), constants, time_scale(self.pulse) if timed else None
            )
            subspace, linear = [int(each) for each in rest.pop("subspace", [])], bool(rest.pop("linear", False))
            if any(state < 0 for state in subspace):
                raise InputError("`subspace` has a negative index. Count the states from 0.")
            self.guarded.append(self.failures.guard(model))
            plugin = _core.FunctionPlugin(
                name, self.guarded[-1], model.dimension, controls, subspace, linear, timed
            )
            self.has_model = True
        else:
            objective = Objective(function, rest.setdefault("name", name_of(function)), self.needs_dt)
            self.guarded.append(self.failures.guard(objective))
            plugin = _core.FunctionPlugin(name, self.guarded[-1])
        self.plugins[name] = plugin
        return {"plugin": name, **rest}
