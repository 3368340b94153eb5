"""The model `hamiltonian`: its examples, and its cost beside the models that are written by hand."""

import json
import tomllib
from collections.abc import Iterator
from statistics import median
from typing import Any

from against_peers import Row
from contestants import Contestants
from laboratory import examples
from problems import PIPELINES

DEVICES = "flux-cz fluxonium-x shared-line qutrit-swap tunable-coupler cavity-snap nv-centre atoms-in-a-row"


def devices(field: Contestants, _cap: float) -> Iterator[Row]:
    return examples(field, DEVICES)


def inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {inline(item)}" for key, item in value.items()) + " }"
    return "[" + ", ".join(map(inline, value)) + "]" if isinstance(value, list) else json.dumps(value)


def formulas(field: Contestants, _cap: float) -> Iterator[Row]:
    """Both forms take up to 20 iterations from one solved pulse, on one thread and in turns."""
    yield "example", "an iteration", "as a formula", "ratio"
    for name, model in tomllib.loads((PIPELINES / "data/as-formulas.toml").read_text()).items():
        start = field.gecko(name, "ensemble={}", "stage=[{kind='solve', solver='geope'}]").pulse
        times: tuple[list[float], list[float]] = [], []
        for _ in range(15):
            for own, settings in zip(times, ([], [f"model={inline(model)}"]), strict=True):
                stage = field.gecko(name, "stage.2.max_iterations=20", *settings, start=start, threads=1).stage
                own.append(stage["seconds"] / stage["iterations"])
        plain, written = map(median, times)
        yield name, f"{1e3 * plain:.3g} ms", f"{1e3 * written:.3g} ms", f"{written / plain:.2f}"
