"""Uses each part of the Python package. It takes a folder that does not exist yet."""

import pickle
import sys
from pathlib import Path

import gecko
import numpy as np

folder = Path(sys.argv[1])
x, y, z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
square = np.tile([np.pi / 10, 0], (20, 1))
better = gecko.improve(0 * z, {"x": x / 2, "y": y / 2}, "x", square, dt=0.5, objectives=["smooth"], refine=2)
assert better.status == "ok" and better.message == "" and better.infidelity < 1e-7
assert better.amplitudes.shape == (40, 2) and better.dt == 0.25 and better.times[1] == 0.25
assert list(better.controls) == ["x", "y"] and better.details["stages"][-1]["rank"] == 3
assert abs(better.objectives["smooth"] / (12 * (np.pi / 0.25) ** 2 / (40 * 41 * 42)) - 1) < 1e-3
assert len(better.history["smooth"]) > 1 and "smooth" in better._repr_html_()
assert (pickle.loads(pickle.dumps(better)).amplitudes == better.amplitudes).all()
better.save(folder / "saved")
assert gecko.run(folder / "saved/pipeline.toml", progress=False).status == "ok"


def hamiltonian(amplitudes):
    rabi, phase = amplitudes
    return rabi * (np.cos(phase) * x + np.sin(phase) * y) / 2


def energy(amplitudes, dt):
    return (amplitudes[:, 0] ** 2).sum() * dt, 2 * dt * amplitudes * [1, 0], (amplitudes[:, 0] ** 2).sum()


pipeline = {
    "model": {"function": hamiltonian, "controls": ["rabi", "phase"]},
    "target": {"matrix": x},
    "pulse": {"file": square[::2] + 0.01, "duration": 10},
    "stage": [{"kind": "solve", "solver": "geope"}, {"kind": "gecko", "objectives": [{"function": energy}]}],
}
seen = []
result = gecko.run(pipeline, out=folder / "run", settings={"seed": 3}, threads=1, progress=seen.append)
assert isinstance(result, gecko.Result) and isinstance(seen[-1], gecko.Iteration) and seen[-1].stage == 2
assert abs(result.objectives["energy"] / (np.pi**2 / 10) - 1) < 1e-3
assert gecko.evaluate(pipeline, result.amplitudes, result.dt)["infidelity"] < 1e-7
try:
    gecko.run(pipeline | {"sed": 1})
    sys.exit("a misspelt key was accepted")
except gecko.InputError as error:
    assert isinstance(error, ValueError) and "seed" in str(error)
