"""Runs the benchmarks and prints each as a Markdown table. docs/performance.md gives the method."""

import argparse
import os
import re
from pathlib import Path

import against_peers
import devices
import gauntlet
import gpu
import laboratory
import large
import machine
import objectives
import on_its_own
import open_systems
import optimiser
import resolution
import spins
from contestants import Contestants

PARTS = {
    "jacobian": on_its_own.jacobian,
    "objectives": objectives.every_objective,
    "methods": on_its_own.methods,
    "scaling": on_its_own.scaling,
    "tables": on_its_own.tables,
    "ensemble": on_its_own.ensemble,
    "six-qubits": on_its_own.six_qubits,
    "gauntlet": gauntlet.gauntlet,
    "resolution": resolution.resolution,
    "ipopt": optimiser.ipopt,
    "constrained-scaling": optimiser.constrained_scaling,
    "hardware": laboratory.hardware,
    "errors": laboratory.errors,
    "spins": spins.beside_a_loop,
    "spins-scaling": spins.scaling,
    "spins-levels": spins.more_levels,
    "devices": devices.devices,
    "formulas": devices.formulas,
    "open-systems": open_systems.examples,
    "lindblad-gradient": open_systems.lindblad_gradient,
    "lindblad-qutip": open_systems.lindblad_hadamard,
    "families": machine.families,
    "calibration": machine.calibration,
    "slsqp": laboratory.slsqp,
    "noise": laboratory.noise,
    "rydopt": laboratory.rydopt,
    "python": on_its_own.python,
    "large": large.examples,
    "sixteen-spins": large.sixteen_spins,
    "gradient": large.gradient,
    "paths": large.paths,
    "symmetry": large.symmetry,
    "seven-qubits": large.seven_qubits,
    "gpu": gpu.runs,
    "gpu-step": gpu.newton_step,
    "qutip": against_peers.qutip,
    "geope-solving": against_peers.geope_solving,
    "geope-improving": against_peers.geope_improving,
}
ON_REQUEST = ("seven-qubits", "gpu", "gpu-step")


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench", description=__doc__)
    parser.add_argument(
        "parts",
        nargs="*",
        metavar="PART",
        help=f"any of {', '.join(PARTS)}; by default all but {', '.join(ON_REQUEST)}",
    )
    parser.add_argument("--cap", type=float, default=60, help="the seconds after which a peer's run is cut off")
    parser.add_argument("--build", type=Path, required=True, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {', '.join(unknown)}. Choose from {', '.join(PARTS)}.")
    processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(f"{(processor or ['a processor'])[0]}, {os.cpu_count()} cores")
    for name in arguments.parts or [part for part in PARTS if part not in ON_REQUEST]:
        print(f"\n## {name}\n")
        for number, row in enumerate(PARTS[name](Contestants(arguments.build), arguments.cap)):
            print("| " + " | ".join(row) + " |" + ("\n|" + "---|" * len(row)) * (number == 0), flush=True)


if __name__ == "__main__":
    main()
