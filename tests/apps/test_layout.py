"""The core's layers include only those under them, and the core names no plugin."""

import json
import re
import shlex
import subprocess

import pytest
from harness import BUILD, ROOT

ORDER = ["interface", "base", "numerics", "host", "pipeline", "api"]
SOURCES = [path for path in (ROOT / "core").rglob("*") if path.suffix in (".h", ".hpp", ".cpp")]


def folder(path):
    return path.relative_to(ROOT / "core").parts[0]


def test_includes_run_one_way():
    assert {folder(path) for path in SOURCES} == set(ORDER)
    wrong = [
        f"{path.relative_to(ROOT)} includes {name}"
        for path in SOURCES
        for name in re.findall(r'#include "(.*)"', path.read_text())
        if not name.startswith("core/") or ORDER.index(name.split("/")[1]) > ORDER.index(folder(path))
    ]
    libraries = r"core/api/\S+ includes apps/(report|family|calibration)/.*"
    assert [each for each in wrong if not re.fullmatch(libraries, each)] == []


@pytest.mark.parametrize(
    "library, header, found",
    [
        ("linalg", "core/base/threads.hpp", True),
        ("linalg", "core/numerics/sqp/program.hpp", False),
        ("optimiser", "core/numerics/linalg/tiled.hpp", True),
        ("optimiser", "core/numerics/propagation/problem.hpp", False),
        ("propagation", "core/base/files.hpp", False),
        ("propagation", "core/config/value.hpp", False),
        ("propagation", "core/interface/gecko/plugin.h", False),
    ],
)
def test_the_build_gives_the_numerics_only_their_own_headers(library, header, found):
    if not (BUILD / "compile_commands.json").exists():
        pytest.skip("the build has no compile_commands.json")
    commands = [each["command"] for each in json.loads((BUILD / "compile_commands.json").read_text())]
    compiler, *flags = shlex.split(next(each for each in commands if f"gecko_{library}.dir" in each))
    folders = [flag for flag in flags if flag.startswith("-I")]
    done = subprocess.run(
        [compiler, *folders, "-E", "-xc++", "-"],
        input=f"#if __has_include(<{header}>)\nfound\n#endif",
        text=True,
        capture_output=True,
        check=True,
    )
    assert ("found" in done.stdout) == found


def test_only_the_platform_asks_the_operating_system():
    asking = re.compile(r"#include <(unistd|fcntl|dlfcn|link|poll|sched|pthread|malloc|sys/\w+)\.h>")
    found = sorted(path.name for path in SOURCES if asking.search(path.read_text()))
    assert found == ["linux.cpp", "platform.cpp", "posix.cpp", "system.hpp"]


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
