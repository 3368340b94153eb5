"""Objectives and models that are Python functions."""

import math
import re
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from . import _core
from ._arrays import Array, as_array
from ._core import InputError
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


def as_number(value: Any) -> float:
    """Text is a product, such as "-pi/2"."""
    if not isinstance(value, str):
        return float(value)
    factors = re.findall(r"([*/])([^*/]+)", "*" + value.lower().replace("pi", repr(math.pi)).replace(" ", ""))
    return math.prod(float(factor) ** (1 if sign == "*" else -1) for sign, factor in factors)


def bounds_of(controls: list[str], pulse: Any) -> Array:
    """A row [low, high] for each control that is within a [pulse] table's rules. The library checks that table."""
    known, bounds = [name.lower() for name in controls], np.tile([-np.inf, np.inf], (len(controls), 1))
    with suppress(AttributeError, LookupError, TypeError, ValueError, ZeroDivisionError):
        for drive in pulse.get("drives") or []:
            for part in "iq" if "max" in drive else "":
                bounds[known.index(drive[part].lower())] = np.array([-1, 1]) * as_number(drive["max"]) / 2**0.5
        for name, given in (pulse.get("bounds") or {}).items():
            numbers = [as_number(each) for each in np.asarray(given, object).ravel()]
            bounds[controls.index(name) if name in controls else known.index(name.lower())] = (
                min(numbers),
                max(numbers),
            )
    return bounds


class Model:
    """It may have no value outside its bounds, so neither its check nor its finite differences go there."""

    def __init__(self, function: Callable[[Array], Any], bounds: Array) -> None:
        self.function, self.name, self.bounds, controls = function, name_of(function), bounds, len(bounds)
        widths = bounds[:, 1] - bounds[:, 0]
        point = np.random.default_rng(0).uniform(0.1, 0.9, controls)
        bounded = np.isfinite(widths)
        point[bounded] = bounds[bounded, 0] + widths[bounded] * point[bounded]
        self.sizes = np.where(widths > 0, np.minimum(widths, 1), 1)
        matrix, derivatives = self.at(point)
        self.dimension = len(matrix)

        def check(direction: Array, claimed: Array, k: int) -> None:
            what = f'the derivative of the model "{self.name}" by control {k + 1}'
            check_slope(
                what, lambda step: self.at(point + step * direction)[0], claimed, float(np.linalg.norm(claimed))
            )

        for k, claimed in enumerate(derivatives):
            if widths[k] > 0:
                check(self.sizes[k] * np.eye(controls)[k], self.sizes[k] * claimed, k)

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
            step = 1e-5 * max(self.sizes[k], abs(amplitudes[k])) * np.eye(len(amplitudes))[k]
            below, above, (low, high) = amplitudes - step, amplitudes + step, self.bounds[k]
            if high - low > step[k] and above[k] >= low and below[k] <= high:
                below[k], above[k] = np.clip([below[k], above[k]], [low, low + step[k]], [high - step[k], high])
            slope.T[:] = (self.at(above)[0] - self.at(below)[0]) / (above[k] - below[k])
        return 0.0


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
            model = Model(function, bounds_of(controls, self.pulse))
            subspace, linear = [int(each) for each in rest.pop("subspace", [])], bool(rest.pop("linear", False))
            if any(state < 0 for state in subspace):
                raise InputError("`subspace` has a negative index. Count the states from 0.")
            self.guarded.append(self.failures.guard(model))
            plugin = _core.FunctionPlugin(name, self.guarded[-1], model.dimension, controls, subspace, linear)
            self.has_model = True
        else:
            objective = Objective(function, rest.setdefault("name", name_of(function)), self.needs_dt)
            self.guarded.append(self.failures.guard(objective))
            plugin = _core.FunctionPlugin(name, self.guarded[-1])
        self.plugins[name] = plugin
        return {"plugin": name, **rest}
