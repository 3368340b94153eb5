"""Objectives and models that are Python functions."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from . import _core
from ._arrays import Array, as_array
from ._core import InputError


class Failures:
    """Exceptions cannot cross the library, so the first is kept here, and stops the run."""

    def __init__(self) -> None:
        self.first: BaseException | None = None
        self.watch = _core.Watch()

    def guard(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def guarded(*arguments: Any) -> Any:
            try:
                return function(*arguments)
            except BaseException as error:
                self.first = self.first or error
                self.watch.stop()
                return None

        return guarded

    def raise_first(self, result: object = None) -> None:
        error, self.first = self.first, None
        if error is None:
            return
        if result is not None:
            error.__dict__["gecko_result"] = result
            error.add_note("The best pulse so far is in this exception's attribute gecko_result.")
        raise error


def check_slope(what: str, function: Callable[[float], Any], claimed: Any, size: float) -> None:
    """`claimed` must be the function's slope at 0, to 1% of `size` at some step. That allows for float32."""
    found = [(function(step) - function(-step)) / (2 * step) for step in (1e-2, 1e-3, 1e-4, 1e-6)]
    nearest = min(found, key=lambda slope: float(np.linalg.norm(slope - claimed)))
    if not np.linalg.norm(nearest - claimed) <= 0.01 * size + 1e-9 * np.linalg.norm(function(0)):
        sizes = [
            f"{each:.4g}" if np.ndim(each) == 0 else f"norm {np.linalg.norm(each):.4g}"
            for each in (claimed, nearest)
        ]
        raise InputError(
            f"{what} is wrong: it gives a slope of {sizes[0]} where finite differences give {sizes[1]}. "
            "Check its sign, its factors and its order of axes."
        )


def name_of(function: object) -> str:
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")


class Objective:
    def __init__(self, function: Callable[[Array, float], Any], name: str, needs_dt: bool) -> None:
        self.function, self.name, self.needs_dt = function, name, needs_dt
        self.checked = False

    def at(self, amplitudes: Array, dt: float) -> tuple[float, Array, float | None]:
        answer = self.function(amplitudes.copy(), dt)
        if not isinstance(answer, tuple | list) or len(answer) not in (2, 3):
            raise InputError(
                f'the objective "{self.name}" must return (value, gradient), or (value, gradient, by_dt).'
            )
        value, gradient, *by_dt = map(as_array, answer)
        if (
            value.size != 1
            or gradient.shape != amplitudes.shape
            or np.iscomplexobj(value)
            or np.iscomplexobj(gradient)
        ):
            raise InputError(
                f'the objective "{self.name}" returns {value.dtype} {value.shape} and '
                f"{gradient.dtype} {gradient.shape}. "
                f"Return one real number, and a real gradient shaped as the amplitudes, {amplitudes.shape}."
            )
        return float(value.item()), gradient, float(by_dt[0].item()) if by_dt else None

    def check(self, amplitudes: Array, dt: float) -> None:
        """A little way off the pulse, which may sit on a kink or at a minimum."""
        random, scale = np.random.default_rng(0), float(abs(amplitudes).max()) or 1.0
        near = amplitudes + 0.01 * scale * random.normal(size=amplitudes.shape)
        value, gradient, by_dt = self.at(near, dt)

        def along(direction: Array) -> None:
            size, slope = float(np.linalg.norm(gradient)), float(np.vdot(gradient, direction))
            what = f'the gradient of the objective "{self.name}"'
            check_slope(
                what, lambda step: self.at(near + step * direction, dt)[0], slope, max(abs(slope), scale * size)
            )

        along(scale * random.normal(size=near.shape))
        along(scale * gradient / (abs(gradient).max() or 1.0))
        if by_dt is not None:
            what = f'the derivative by dt of the objective "{self.name}"'
            check_slope(what, lambda step: self.at(near, dt * (1 + step))[0] / dt, by_dt, abs(by_dt))

    def __call__(self, columns: Array, dt: float, wanted: "Array | None") -> float:
        value, gradient, by_dt = self.at(columns.T, dt)
        if wanted is None:
            return value
        if not self.checked:
            self.checked = True
            self.check(columns.T, dt)
        if by_dt is None and self.needs_dt:
            by_dt = (self.at(columns.T, dt * (1 + 1e-5))[0] - self.at(columns.T, dt * (1 - 1e-5))[0]) / (2e-5 * dt)
        wanted[:-1], wanted[-1] = gradient.ravel("F"), by_dt or 0.0
        return value


class Model:
    def __init__(self, function: Callable[[Array], Any], controls: int) -> None:
        self.function, self.name = function, name_of(function)
        point = np.random.default_rng(0).uniform(0.1, 0.9, controls)
        matrix, derivatives = self.at(point)
        self.dimension = len(matrix)

        def check(direction: Array, claimed: Array, k: int) -> None:
            what = f'the derivative of the model "{self.name}" by control {k + 1}'
            check_slope(
                what, lambda step: self.at(point + step * direction)[0], claimed, float(np.linalg.norm(claimed))
            )

        for k, claimed in enumerate(derivatives):
            check(np.eye(controls)[k], claimed, k)

    def at(self, amplitudes: Array) -> tuple[Array, list[Array]]:
        answer = self.function(amplitudes.copy())
        given, slopes = answer if isinstance(answer, tuple) and len(answer) == 2 else (answer, [])
        matrix, derivatives = as_array(given), [as_array(each) for each in slopes]
        square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]
        if not square or [each.shape for each in derivatives] not in ([], [matrix.shape] * len(amplitudes)):
            raise InputError(
                f'the model "{self.name}" must return a square matrix H, or (H, dH) with one such matrix in dH for '
                f"each of its {len(amplitudes)} controls."
            )
        return matrix, derivatives

    def __call__(self, amplitudes: Array, transposed: Array, wanted: "Array | None") -> float:
        transposed.T[:], derivatives = self.at(amplitudes)
        for k, slope in enumerate([] if wanted is None else wanted):
            if derivatives:
                slope.T[:] = derivatives[k]
                continue
            step = 1e-5 * max(1.0, abs(amplitudes[k])) * np.eye(len(amplitudes))[k]
            slope.T[:] = (self.at(amplitudes + step)[0] - self.at(amplitudes - step)[0]) / (2 * step[k])
        return 0.0


class Functions:
    """The plugins that stand for one pipeline's functions."""

    def __init__(self, needs_dt: bool) -> None:
        self.needs_dt, self.failures = needs_dt, Failures()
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
            model = Model(function, len(controls))
            subspace, linear = [int(each) for each in rest.pop("subspace", [])], bool(rest.pop("linear", False))
            if any(state < 0 for state in subspace):
                raise InputError("`subspace` has a negative index. Count the states from 0.")
            plugin = _core.FunctionPlugin(
                name, self.failures.guard(model), model.dimension, controls, subspace, linear
            )
        else:
            objective = Objective(function, rest.setdefault("name", name_of(function)), self.needs_dt)
            plugin = _core.FunctionPlugin(name, self.failures.guard(objective))
        self.plugins[name] = plugin
        return {"plugin": name, "id": plugin.id, **rest}
