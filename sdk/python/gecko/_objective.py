"""An objective that is a Python function."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._arrays import Array, as_array
from ._core import InputError
from ._derivatives import check_slope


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
        is_complex = np.iscomplexobj(value) or np.iscomplexobj(gradient)
        if value.size != 1 or gradient.shape != amplitudes.shape or is_complex:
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
