"""Better quantum control pulses for the same gate.

    better = gecko.improve(drift, controls, target, pulse, dt, objectives=["smooth"])

`run` takes a whole pipeline, as a TOML file or a dict, and `evaluate` scores any pulse.
`load` opens a saved result.
"""

from ._calls import evaluate, improve, run
from ._core import Error, InputError, Iteration
from ._result import Result, load

__all__ = ["Error", "InputError", "Iteration", "Result", "evaluate", "improve", "load", "run"]
