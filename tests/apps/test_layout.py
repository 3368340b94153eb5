"""The core's folders include only those above them, and the core names no plugin."""

import re

from harness import ROOT

ORDER = [
    "interface",
    "base",
    "numerics",
    "formats",
    "host",
    "dynamics",
    "method",
    "stages",
    "pipeline",
    "results",
    "api",
]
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
    assert wrong == []


def test_plugins_see_only_the_sdk():
    sources = [path for top in ("plugins", "sdk/include") for path in (ROOT / top).rglob("*pp")]
    assert sources and [path for path in sources if '"core/' in path.read_text()] == []


def test_nothing_asks_which_kind_a_stage_is():
    kinds = re.findall(r"KIND\((\w+)\)", (ROOT / "core/stages/kinds.cpp").read_text())
    asking = re.compile(rf'kind.{{0,20}}[=!]= "({"|".join(kinds)})"')
    sources = [*SOURCES, *(ROOT / "apps").rglob("*pp")]
    assert "solve" in kinds and [path.name for path in sources if asking.search(path.read_text())] == [
        "format_1.cpp"
    ]
