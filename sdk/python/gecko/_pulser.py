"""A pulse of the rydberg model as a Pulser sequence."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._arrays import Array
from ._core import InputError

NANOSECONDS = {"s": 1e9, "ms": 1e6, "us": 1e3, "ns": 1.0}
MOST_DISTORTION = 1e-4
PERFECT_BLOCKADE = 1000  # Rabi frequencies, which costs an infidelity of about 1e-6


def on_the_clock(model: dict[str, Any], amplitudes: Array, dt: float, ticks: int) -> tuple[Array, Array, float]:
    """The Rabi frequency and the detuning on so many slices, and the first phase. The rest is in the detuning."""
    columns = {name: np.full(len(amplitudes), float(model[name])) for name in ("rabi", "phase", "detuning")}
    columns |= dict(zip(model["controls"], amplitudes.T, strict=True))
    old, new = dt * np.arange(len(amplitudes) + 1), np.linspace(0, dt * len(amplitudes), ticks + 1)

    def means(values: Array) -> Array:
        areas: Array = np.diff(np.interp(new, old, dt * np.cumsum(np.append(0, values)))) / new[1]
        return areas

    phase = np.unwrap(columns["phase"])
    slopes = np.gradient(phase, dt) if len(phase) > 1 else 0 * phase
    return means(columns["rabi"]), means(columns["detuning"] + slopes), float(phase[0])


def sequence(
    pipeline: dict[str, Any], amplitudes: Array, dt: float, loss: Callable[[dict[str, Any], Array, float], float]
) -> Any:
    """`loss` gives the infidelity that a model and a pulse have beyond the result's."""
    import pulser

    model = pipeline["model"]
    if model["plugin"].lower() != "rydberg" or model["atoms"] > 3:
        raise InputError(
            "Pulser needs the `rydberg` model with at most 3 atoms, which can all be equally far apart."
        )
    if "time_unit" not in pipeline:
        raise InputError('Pulser needs the unit of time. Give the pipeline a `time_unit`, such as "us".')
    duration = dt * len(amplitudes)
    ticks = max(1, round(duration * NANOSECONDS[pipeline["time_unit"]]))
    rabi, detuning, phase = on_the_clock(model, amplitudes, dt, ticks)
    folded = {**model, "controls": ["rabi", "detuning"], "phase": phase}
    distortion = loss(folded, np.column_stack([rabi, detuning]), duration / ticks)
    if distortion > MOST_DISTORTION or rabi.min() < -1e-9 * rabi.max():
        raise InputError(
            f"Pulser has one phase for a pulse, a 1 ns clock and no negative amplitude, and this pulse "
            f"loses {distortion:.2g} there or has one. "
            "Make its phase `smooth`, use more slices, and bound `rabi` at 0."
        )
    per_microsecond = 1000 * duration / ticks  # It also takes up the stretch to whole nanoseconds.
    blockade = per_microsecond * model.get("blockade", PERFECT_BLOCKADE * rabi.max())
    if not blockade > 0:
        raise InputError("Pulser's atoms repel each other. Give a positive `blockade`.")
    distance = (pulser.MockDevice.interaction_coeff / blockade) ** (1 / 6)
    places = distance * np.array([[0, 0], [1, 0], [0.5, 0.75**0.5]])[: model["atoms"]]
    made = pulser.Sequence(
        pulser.Register({f"q{n}": place for n, place in enumerate(places, 1)}), pulser.MockDevice
    )
    made.declare_channel("laser", "rydberg_global")
    waveforms = (pulser.CustomWaveform(per_microsecond * each) for each in (rabi.clip(0), detuning))
    made.add(pulser.Pulse(*waveforms, -phase), "laser")
    return made
