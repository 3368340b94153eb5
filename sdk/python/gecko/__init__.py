"""Better quantum control pulses for the same gate.

    better = gecko.improve(drift, controls, target, pulse, dt, objectives=["smooth"])

`run` takes a whole pipeline, as a TOML file or a dict, and `evaluate` scores any pulse.
A `Pipeline` stays loaded, and also gives states and gradients.
`load` opens a saved result, and `calibrate` tunes one on a device.
"""

from . import _core
from ._calibration import Calibration, calibrate
from ._calls import evaluate, improve, run
from ._core import Error, InputError, Iteration
from ._pipeline import Pipeline
from ._result import Pulse, Result, load

__version__ = _core.version()

__all__ = [
    "Calibration",
    "Error",
    "InputError",
    "Iteration",
    "Pipeline",
    "Pulse",
    "Result",
    "calibrate",
    "evaluate",
    "improve",
    "load",
    "run",
]
