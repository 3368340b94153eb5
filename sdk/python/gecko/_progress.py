"""The line of progress on stderr."""

import math
import sys

from . import _core


def someone_watches() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


class ProgressLine:
    def __init__(self, watch: _core.Watch, shows: bool) -> None:
        self.watch, self.shows, self.shown = watch, shows, ""

    def update(self) -> None:
        if self.shows and (latest := self.watch.latest()):
            figures = [] if math.isnan(latest.infidelity) else [f"infidelity {latest.infidelity:.2e}"]
            figures += [f"{name} {value:.6g}" for name, value in latest.objectives.items()]
            place = f"run {latest.run}, stage {latest.stage}, iteration {latest.number}"
            self.shown = f"{place}: {', '.join(figures)}".ljust(len(self.shown))
            print(f"\r{self.shown}", end="", file=sys.stderr, flush=True)

    def erase(self) -> None:
        if self.shown:
            print(f"\r{' ' * len(self.shown)}\r", end="", file=sys.stderr, flush=True)
