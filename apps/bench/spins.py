"""Ensembles: beside a hand-written loop under SciPy's L-BFGS-B, and against their size."""

import ctypes
import json
import subprocess
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from contestants import Contestants
from problems import PIPELINES, Array
from scipy.optimize import minimize

Row = tuple[str, ...]
TAU, NORMAL = 2 * np.pi, np.linspace(-5, 5, 101)
# The quaternions that span the rotations which make each transfer.
EXCITE, INVERT = np.sqrt(0.5) * np.array([[1, 0, 1, 0], [0, 1, 0, 1]]), np.eye(4)[1:3]


@dataclass
class Band:
    slices: int
    duration: float
    rabi: float
    goal: Array
    offsets: Array
    gains: Array
    weights: "Array | float" = 1.0


BANDS = {
    "bebop": Band(500, 0.5, TAU * 10, EXCITE, TAU * np.linspace(-25, 25, 101), np.linspace(0.9, 1.1, 5)),
    "bebop-phase": Band(500, 1, TAU * 15, EXCITE, TAU * np.linspace(-25, 25, 101), np.linspace(2 / 3, 4 / 3, 7)),
    "thermal-mirror": Band(
        100,
        20,
        TAU * 0.2,
        INVERT,
        TAU * 0.08 * NORMAL,
        np.array([0.55, 0.7, 0.85, 1, 1.05]),
        np.outer([1, 3, 6, 9, 4], np.exp(-(NORMAL**2) / 2)),
    ),
}


def by_hand(band: Band, folder: Path) -> tuple[float, float, float]:
    """The seconds of a gradient, and the best of four starts with their seconds. The phase alone varies, which does
    better here than bounded I and Q."""
    source = Path(__file__).with_name("peer_spins.c")
    subprocess.run(
        ["gcc", "-O3", "-march=native", "-shared", "-fPIC", source, "-o", folder / "spins.so", "-lm"], check=True
    )
    kernel, grid = ctypes.CDLL(str(folder / "spins.so")).spins, np.meshgrid(band.offsets, band.gains)
    weights = band.weights + 0 * grid[0]
    columns = [np.pad(x.ravel(), (0, -x.size % 4)) for x in (*grid, weights / weights.sum())]
    each, slope, calls = 0 * columns[0], np.zeros((band.slices, 2)), []
    sizes = ctypes.c_long(len(each)), ctypes.c_long(band.slices), ctypes.c_double(band.duration / band.slices)

    def cost(phases: Array) -> tuple[float, Array]:
        pulse, begun = band.rabi * np.c_[np.cos(phases), np.sin(phases)], time.perf_counter()
        kernel(*sizes, *(x.ctypes.data_as(ctypes.c_void_p) for x in (*columns, *band.goal, pulse, each, slope)))
        calls.append(time.perf_counter() - begun)
        value = each @ columns[2]
        return np.log(value), (slope[:, 1] * pulse[:, 0] - slope[:, 0] * pulse[:, 1]) / value

    begun, options = time.perf_counter(), {"maxiter": 1000, "maxcor": 20, "ftol": 1e-12, "gtol": 1e-10}
    starts = [np.random.default_rng(seed).uniform(-np.pi, np.pi, band.slices) for seed in range(4)]
    least = min(minimize(cost, start, jac=True, method="L-BFGS-B", options=options).fun for start in starts)
    return float(np.median(calls)), float(np.exp(least)), time.perf_counter() - begun


def gradient_seconds(field: Contestants, folder: Path, text: str, *part: str) -> float:
    """On one core."""
    (folder / "timed.toml").write_text(text)
    command = [
        "taskset",
        "-c",
        "0",
        str(field.build / "bin/gecko-bench"),
        "path" if part else "objective",
        f"{folder}/timed.toml",
        *part,
    ]
    seconds = json.loads(subprocess.check_output(command))["seconds"]
    return float(seconds[1] if part else seconds)


def beside_a_loop(field: Contestants, _cap: float) -> Iterator[Row]:
    """Gecko's are whole processes on two threads, and medians over five seeds."""
    yield (
        "problem",
        "loop's gradient",
        "Gecko's",
        "loop's best",
        "in",
        "Gecko reaches it in",
        "ratio",
        "ends at",
        "in",
    )
    for name, band in BANDS.items():
        with tempfile.TemporaryDirectory() as text:
            folder = Path(text)
            gradient, best, seconds = by_hand(band, folder)
            aimed = [field.gecko(name, f"seed={seed}", f"stage.1.aim={best}") for seed in range(1, 6)]
            whole = [field.gecko(name, f"seed={seed}") for seed in range(1, 6)]
            np.save(folder / "start.npy", whole[0].pulse)
            same_members = (PIPELINES / f"{name}.toml").read_text().replace("sigma =", "samples = 101, sigma =")
            own = gradient_seconds(field, folder, same_members.replace("[pulse]", "[pulse]\nfile = 'start.npy'"))
        reached = np.median([run.process_seconds if run.stage["stop"] == "aim" else np.inf for run in aimed])
        yield (
            name,
            f"{1e3 * gradient:.2g} ms",
            f"{1e3 * own:.2g} ms",
            f"{best:.2e}",
            f"{seconds:.2g} s",
            f"{reached:.2g} s",
            f"{seconds / reached:.1f}",
            f"{np.median([run.stage['objectives'][0]['after'] for run in whole]):.2e}",
            f"{np.median([run.process_seconds for run in whole]):.2g} s",
        )


def scaling(field: Contestants, _cap: float) -> Iterator[Row]:
    """The time of one more iteration, on two threads."""
    yield "members", "slices", "an iteration", "peak memory"
    for members, slices in (
        (1000, 100),
        (10_000, 100),
        (100_000, 100),
        (1000, 1000),
        (1000, 10_000),
        (10_000, 10_000),
        (100_000, 10_000),
    ):
        with tempfile.TemporaryDirectory() as folder:
            table = np.random.default_rng(members).normal([0, 0.5], [30, 0.03], (members, 2))
            np.savez(f"{folder}/map.npz", values=table, columns=["drift.Z", "controls.1.terms.X"])
            objective = f"{{plugin='robust', statistic='mean', target={{gate='x'}}, members='{folder}/map.npz'}}"
            settings = f"pulse.slices={slices}", f"stage.1.objectives=[{objective}]"
            few, many = (
                field.gecko("bebop", *settings, f"stage.1.max_iterations={count}")
                for count in (1, 4 if members * slices > 1e7 else 81)
            )
        each = (many.stage["seconds"] - few.stage["seconds"]) / (many.stage["iterations"] - few.stage["iterations"])
        yield f"{members:,}", f"{slices:,}", f"{1e3 * each:.3g} ms", f"{many.peak_bytes / 2**20:.0f} MiB"


def more_levels(field: Contestants, _cap: float) -> Iterator[Row]:
    """A gradient on one core, for each of 256 members and for the gate of one."""
    yield "problem", "levels", "a member", "alone", "ratio"
    for name, levels, parameter in (
        ("cnot-smooth", 4, "drift.ZZ"),
        ("cz-smooth", 4, "drift.ZZ"),
        ("transmon-cnot", 9, "detuning.2"),
    ):
        with tempfile.TemporaryDirectory() as text:
            folder, device = Path(text), (PIPELINES / f"{name}.toml").read_text().split("[[stage]]")[0]
            start = field.gecko(name).pulse
            np.save(folder / "start.npy", start)
            device = "\n".join(line for line in device.splitlines() if not line.startswith("slices")).replace(
                "[pulse]", "[pulse]\nfile = 'start.npy'"
            )
            objective = f"{{plugin='robust', statistic='mean', parameter='{parameter}', delta=0.01, samples=256}}"
            member = (
                gradient_seconds(field, folder, f"{device}\n[[stage]]\nkind='gecko'\nobjectives=[{objective}]")
                / 256
            )
            alone = gradient_seconds(field, folder, device, "own")
        yield name, str(levels), f"{1e6 * member:.3g} us", f"{1e6 * alone:.3g} us", f"{member / alone:.2f}"
