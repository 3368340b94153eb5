"""From the model to the machine: families beside rydopt's, and calibration beside black-box searches."""

from collections.abc import Iterator

from against_peers import Row
from contestants import Contestants

MOST_MEASUREMENTS = 5000


def families(field: Contestants, _cap: float) -> Iterator[Row]:
    yield "example", "mean", "points", "largest infidelity", "whole process"
    for name in ("family-cphase", "family-chip"):
        run = field.gecko(name)
        family = run.result["family"]
        means = ", ".join(f"{key} {value:.5g}" for key, value in family["means"].items())
        yield name, means, str(family["points"]), f"{family['infidelity']:.1e}", f"{run.process_seconds:.2g} s"


def calibration(field: Contestants, _cap: float) -> Iterator[Row]:
    """The measurements until the estimate's true infidelity is 1e-5, or else how low it has come."""
    yield "device", "errors", "noise", "uncalibrated", "Gecko", "CMA-ES", "Nelder-Mead"
    job = {"module": str(field.build / "python"), "most": MOST_MEASUREMENTS}
    for row in field.peer("peer_calibration.py", job, threads=1, environment="search-peers")["rows"]:
        cells = [f"{count:.0f}" if left <= 1e-5 else f"none ({left:.0e})" for count, left in row["ends"]]
        noise = f"{row['shots']:,} shots" if row["shots"] else "3%"
        yield row["name"], f"× {row['size']}", noise, f"{row['start']:.1e}", *cells
