"""Large systems: the sparse path, symmetries, and gates on many qubits."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from against_peers import Row
from contestants import Contestants, GeckoRun
from problems import PIPELINES


def chain(spins: int, slices: int, dt: float) -> dict[str, Any]:
    """An Ising chain whose uneven couplings leave no symmetry, under global fields that sweep it to a GHZ state."""

    def words(letters: str, slope: float = 0) -> dict[str, float]:
        sites = range(spins - len(letters) + 1)
        return {("I" * site + letters).ljust(spins, "I"): 1 + slope * site for site in sites}

    start, end, times = np.zeros(2**spins), np.zeros(2**spins), np.linspace(0, 1, slices)
    start[0], end[[0, -1]] = 1, 0.5**0.5
    pulse = np.column_stack([2 * np.sin(np.pi * times), 0.5 * np.sin(2 * np.pi * times)])
    model = {"drift": words("ZZ", 0.01), "controls": [words("X"), words("Y")]}
    return {**model, "from": start.tolist(), "to": end.tolist(), "pulse": pulse.tolist(), "dt": dt}


def write_chain(folder: str, job: dict[str, Any], stages: str = "") -> str:
    def table(terms: dict[str, float]) -> str:
        return json.dumps(terms).replace(":", " =")

    for name in ("from", "to", "pulse"):
        np.save(f"{folder}/{name}.npy", job[name])
    controls = [
        f"{{name = '{name}', terms = {table(each)}}}" for name, each in zip("xy", job["controls"], strict=True)
    ]
    Path(f"{folder}/chain.toml").write_text(
        f"model = {{plugin = 'pauli', drift = {table(job['drift'])}, controls = [{', '.join(controls)}]}}\n"
        "target = {from = 'from.npy', to = 'to.npy', tolerance = 0.5}\n"
        f"pulse = {{file = 'pulse.npy', duration = {job['dt'] * len(job['pulse'])}}}\nstage = [{stages}]\n"
    )
    return f"{folder}/chain.toml"


def figures(name: str, run: GeckoRun) -> Row:
    stages = ", ".join(f"{stage['iterations']} in {stage['seconds']:.3g} s" for stage in run.result["stages"])
    change = "{name} {before:.5g} to {after:.5g}".format(**run.stage["objectives"][0])
    return name, stages, change, f"{run.process_seconds:.3g} s", f"{run.peak_bytes / 2**20:.0f} MiB"


def examples(field: Contestants, _cap: float) -> Iterator[Row]:
    yield "example", "iterations of each stage", "result", "whole process", "peak memory"
    for name in ("cavity-fock", "ghz-12", "rydberg-c4z"):
        yield figures(name, field.gecko(name))
    yield figures("ghz-12 with aim = 15", field.gecko("ghz-12", "stage.2.aim=15"))


def sixteen_spins(field: Contestants, _cap: float) -> Iterator[Row]:
    yield "problem", "iterations of each stage", "result", "whole process", "peak memory"
    improve = "{kind='gecko', spend_tolerance=true, max_iterations=2, objectives=[{plugin='smooth'}]}"
    with tempfile.TemporaryDirectory() as folder:
        pipeline = write_chain(folder, chain(16, 40, 0.05), "{kind='solve', solver='geope'}, " + improve)
        yield figures("16 spins, 40 slices", field.gecko(pipeline))


def gradient(field: Contestants, _cap: float) -> Iterator[Row]:
    yield "spins", "peer", "its largest difference", "its time", "Gecko", "ratio"
    peers = [(10, {"precision": 1e-10}), (10, {}), (12, {})]
    for spins, settings in peers:
        job = chain(spins, 120, 0.1)
        with tempfile.TemporaryDirectory() as folder:
            own = field.blocks("path", write_chain(folder, job), "own")
        theirs = field.peer("peer_sparse.py", job | settings, debian=not settings, environment="dynamics-peers")
        ours, seconds = np.array(own["gradient"][:-1]), own["seconds"][1]
        difference = abs(np.ravel(theirs["gradient"], "F") - ours).max() / abs(ours).max()
        name = f"dynamiqs, tolerance {settings['precision']:g}" if settings else "SciPy"
        times = f"{theirs['seconds']:.3g} s", f"{seconds:.3g} s"
        yield str(spins), name, f"{difference:.0e}", *times, f"{theirs['seconds'] / seconds:.1f}"


def paths(field: Contestants, _cap: float) -> Iterator[Row]:
    """The cost model beside the clock: a propagation, a gradient and a Jacobian."""
    yield "problem", "path", "chosen", "estimated Mcycles", "ms on all cores"
    with tempfile.TemporaryDirectory() as folder:
        for name in ("3", "4", "5", "7", "cavity-fock", "transmon-cnot", "qft4-smooth", "qft5-smooth"):
            file = write_chain(folder, chain(int(name), 120, 0.1)) if name.isdigit() else f"{PIPELINES / name}.toml"
            chosen = "series" if field.blocks("path", file, "own")["series"] else "dense"
            for path in ("dense", "series"):
                timed = field.blocks("path", file, path)
                cycles = ", ".join(f"{each / 1e6:.3g}" for each in timed["cycles"])
                seconds = ", ".join(f"{each * 1e3:.3g}" for each in timed["seconds"])
                yield name + " spins" * name.isdigit(), path, "yes" * (path == chosen), cycles, seconds


def symmetry(field: Contestants, _cap: float) -> Iterator[Row]:
    yield "example", "the search", "a run", "without symmetry", "ratio"
    for name in ("rydberg-c4z", "cnot-smooth", "transmon-x", "toffoli-smooth", "cavity-fock"):
        timed = field.blocks("symmetry", f"{PIPELINES / name}.toml")
        (own, found), (whole, other) = timed["with"], timed["without"]
        plain = (f"{whole:.3g} s, to {other:.4g}", f"{whole / own:.1f}") if whole != own else ("has none", "")
        yield name, f"{100 * timed['looking'] / own:.2g}%", f"{own:.3g} s, to {found:.4g}", *plain


def seven_qubits(field: Contestants, _cap: float) -> Iterator[Row]:
    yield "run", "iterations of each stage", "result", "whole process", "peak memory"
    yield figures("qft7-smooth", field.gecko("qft7-smooth"))
