"""The `gecko` command."""

import os
import signal
import sys

from ._shipped import plugin_folders


def main() -> None:
    program = os.path.join(os.path.dirname(__file__), "bin", "gecko")
    for ignored_by_python in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(ignored_by_python, signal.SIG_DFL)
    if shipped := plugin_folders():
        os.environ["GECKO_PLUGIN_PATH"] = ":".join([os.environ.get("GECKO_PLUGIN_PATH", ""), *shipped])
    os.execv(program, [program, *sys.argv[1:]])


if __name__ == "__main__":
    main()
