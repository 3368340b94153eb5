"""Gecko, CMA-ES and Nelder-Mead on the simulated devices: python peer_calibration.py JOB RESULT"""

import contextlib
import itertools
import math
import multiprocessing
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from problems import PIPELINES, Array
from simulated import DEVICES, Meter

GOAL, SEEDS, GECKO_SEEDS, GECKO_MOST = 1e-5, 3, 11, 500
# The first step in each amplitude, as a share of their root mean square.
STEPS = (0.003, 0.01, 0.03, 0.1)
# The measurements that reached the goal, if any, and the least true infidelity that the estimate has had.
End: TypeAlias = tuple[float, float]


def ended(meter: Meter, least: float) -> End:
    return meter.count if least <= GOAL else math.inf, least


def by_gecko(result: Any, meter: Meter) -> End:
    import gecko

    calibration, least = gecko.Calibration(result), math.inf
    while least > GOAL and meter.count < GECKO_MOST and calibration.status == "measuring":
        calibration.tell([meter(pulse, result.dt) for pulse in calibration.ask()])
        least = min(least, meter.infidelity(calibration.amplitudes, result.dt))
    return ended(meter, least)


def by_cma(start: Array, dt: float, meter: Meter, step: float, most: int) -> End:
    import cma

    search, least = cma.CMAEvolutionStrategy(start.ravel(), step, {"seed": meter.seed + 1, "verbose": -9}), math.inf
    while least > GOAL and meter.count < most:
        trials = search.ask()
        search.tell(trials, [meter(trial.reshape(start.shape), dt) for trial in trials])
        least = min(least, meter.infidelity(search.mean.reshape(start.shape), dt))
    return ended(meter, least)


def by_simplex(start: Array, dt: float, meter: Meter, step: float, most: int) -> End:
    from scipy.optimize import minimize

    least, best = math.inf, math.inf

    def measure(trial: Array) -> float:
        nonlocal least, best
        if (value := meter(trial.reshape(start.shape), dt)) < best:
            best, least = value, min(least, meter.infidelity(trial.reshape(start.shape), dt))
        if least <= GOAL:
            raise StopIteration
        return value

    simplex = start.ravel() + 10 * step * np.eye(start.size + 1, start.size, -1)
    options = {"initial_simplex": simplex, "adaptive": True, "maxfev": most, "xatol": 0, "fatol": 0}
    with contextlib.suppress(StopIteration):
        minimize(measure, start.ravel(), method="Nelder-Mead", options=options)
    return ended(meter, least)


def middle(ends: list[End]) -> End:
    return sorted(ends)[len(ends) // 2]


def contest(name: str, size: int, shots: int, job: dict[str, Any]) -> dict[str, Any]:
    sys.path.insert(0, job["module"])
    import gecko

    # The searches get a CNOT of 80 amplitudes, since the example's 640 would leave them no chance.
    settings = {"stage.2.factor": 4} if name == "cnot-smooth" else {}
    result, device = gecko.run(PIPELINES / f"{name}.toml", settings=settings, threads=1), DEVICES[name](size)
    ends = [middle([by_gecko(result, Meter(device, seed, shots=shots)) for seed in range(GECKO_SEEDS)])]
    searches: list[Callable[..., End]] = [by_cma, by_simplex]
    for search in searches:
        steps = [share * float(np.sqrt(np.mean(result.amplitudes**2))) for share in STEPS]
        meters = [[Meter(device, seed, shots=shots) for seed in range(SEEDS)] for _ in steps]
        ends.append(
            min(
                middle([search(result.amplitudes, result.dt, meter, step, job["most"]) for meter in each])
                for step, each in zip(steps, meters, strict=True)
            )
        )
    return {"name": name, "size": size, "shots": shots, "start": device(result.amplitudes, result.dt), "ends": ends}


if __name__ == "__main__":
    given = pickle.loads(Path(sys.argv[1]).read_bytes())
    with multiprocessing.Pool(2) as pool:
        rows = pool.starmap(contest, itertools.product(DEVICES, (1, 3), (0, 100_000), [given]), chunksize=1)
    Path(sys.argv[2]).write_bytes(pickle.dumps({"rows": rows}))
