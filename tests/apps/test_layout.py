"""The core's layers include only those under them, and the core names no plugin."""

import json
import re
import shlex
from pathlib import Path

import pytest
from harness import BUILD, ROOT

SOURCES = [path for path in (ROOT / "core").rglob("*") if path.suffix in (".h", ".hpp", ".cpp")]
# Each layer's folder, and the layers right under it.
LAYERS = {
    "base": ("base", []),
    "linalg": ("numerics/linalg", ["base"]),
    "sqp": ("numerics/sqp", ["linalg"]),
    "propagation": ("numerics/propagation", ["linalg"]),
    "control": ("control", ["sqp", "propagation"]),
    "tables": ("files/tables", ["base"]),
    "config": ("config", ["tables"]),
    "pulses": ("files/pulses", ["config", "control"]),
    "host": ("host", ["config", "control"]),
    "pipeline": ("pipeline", ["host", "pulses"]),
    "results": ("files/results", ["pipeline"]),
    "family": ("family", ["results"]),
    "calibration": ("calibration", ["results"]),
    "report": ("report", ["family", "calibration"]),
    "driver": ("api/driver", ["report"]),
}


def within_reach(layer):
    return {layer}.union(*map(within_reach, LAYERS[layer][1]))


def test_no_include_goes_round_the_layers():
    included = {name for path in SOURCES for name in re.findall(r'#include "(.*)"', path.read_text())}
    assert {name for name in included if not name.startswith("core/") or ".." in name} == {"state.hpp"}


@pytest.mark.parametrize("layer", LAYERS)
def test_the_build_shows_a_layer_only_those_under_it(layer):
    if not (BUILD / "compile_commands.json").exists():
        pytest.skip("the build has no compile_commands.json")
    commands = [each["command"] for each in json.loads((BUILD / "compile_commands.json").read_text())]
    flags = shlex.split(next(each for each in commands if f"/gecko_{layer}.dir" in each))
    searched = [Path(flag[2:]) for flag in flags if flag.startswith("-I")]
    folders = {name: f"core/{folder}" for name, (folder, _) in LAYERS.items()} | {"apps": "apps"}
    seen = {name for name, folder in folders.items() if any((each / folder).exists() for each in searched)}
    assert seen == within_reach(layer)


def test_only_the_platform_asks_the_operating_system():
    asking = re.compile(r"#include <(unistd|fcntl|dlfcn|link|poll|sched|pthread|malloc|sys/\w+)\.h>")
    found = sorted(path.name for path in SOURCES if asking.search(path.read_text()))
    assert found == ["linux.cpp", "platform.cpp", "posix.cpp"]


def test_one_file_and_one_module_know_of_linux():
    words = (
        r"/proc/|/sys/fs|memfd|prctl|_affinity|etaffinity|dladdr1|mallopt|pipe2|_OFD_|preinit_array|target_clones"
    )
    words += r"|__linux__|__GLIBC|<(link|malloc|sched)\.h>|LINKER:|-Wl,|\$ORIGIN|[.]so\""
    files = [
        ROOT / "CMakeLists.txt",
        *(path for top in ("core", "plugins", "sdk", "apps") for path in (ROOT / top).rglob("*")),
    ]
    code = [path for path in files if path.suffix in (".h", ".hpp", ".cpp", ".txt", ".cmake", ".in")]
    assert sorted(path.name for path in code if re.search(words, path.read_text())) == [
        "GeckoSystem.cmake",
        "linux.cpp",
    ]


def test_plugins_see_only_the_sdk():
    sources = [path for top in ("plugins", "sdk/include") for path in (ROOT / top).rglob("*pp")]
    assert sources and [path for path in sources if '"core/' in path.read_text()] == []


def test_nothing_asks_which_kind_a_stage_is():
    kinds = re.findall(r"(\w+)_stage\(\)", (ROOT / "core/pipeline/stages/loader.cpp").read_text())
    asking = re.compile(rf'kind.{{0,20}}[=!]= "({"|".join(kinds)})"')
    sources = [*SOURCES, *(ROOT / "apps").rglob("*pp")]
    assert "solve" in kinds and [path.name for path in sources if asking.search(path.read_text())] == [
        "format_1.cpp"
    ]
