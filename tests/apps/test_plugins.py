"""Third-party plugins: checked, loaded, and failing."""

import os
import shutil
import subprocess

import pytest
from harness import BUILD, CNOT, LINUX, ROOT, binutil, cnot_infidelity, gecko, rows, run, searching

BUILT_IN = sorted((BUILD / "lib/gecko/plugins").rglob("*.so"), key=lambda path: path.stem)
TEMPLATES, FAULTY, BROKEN = (BUILD / "tests" / name for name in ("templates", "faulty", "broken"))


@pytest.mark.parametrize("library", BUILT_IN + sorted(TEMPLATES.glob("*.so")), ids=lambda path: path.stem)
def test_a_sound_plugin_passes_and_exports_only_its_entry(library):
    if library.parent.name != "formats":  # test_format_plugins.py checks those.
        assert "passes all" in gecko("plugin", "check", library, "--timeout", 120).stdout
    symbols = binutil("nm", "--dynamic", "--defined-only", library)
    names = [line.split()[-1] for line in symbols.splitlines()]
    # The POSIX form has no version script, so what libraries' headers export stays visible.
    assert [name for name in names if LINUX or "gecko" in name and not name.startswith("_Z")] == ["gecko_plugin"]


def test_every_built_in_plugin_is_there():
    assert (
        [path.stem for path in BUILT_IN]
        == sorted(path.name for path in ROOT.glob("plugins/*/*/") if path.is_dir())
        != []
    )


@pytest.mark.parametrize(
    "kind, fault, said",
    [
        ("quality", "throw", "out of cheese"),
        ("quality", "nan", "NaN"),
        ("quality", "gradient", "finite differences give"),
        ("quality", "crash", "crashed (Segmentation fault)"),
        ("quality", "exit", "ended the process"),
        ("quality", "hang", "hung"),
        ("quality", "memory", "two results"),
        ("quality", "race", "FAILED  gives the same results from two threads"),
        ("model", "hermitian", "not Hermitian"),
        ("model", "derivative", "finite differences give"),
        ("model", "linear", "Set `linear` to false"),
        ("model", "nan", "NaN"),
        ("solver", "idle", "FAILED  solves"),
        ("solver", "bounds", "outside the bounds"),
        ("solver", "ends", "once it keeps `ends` and `drives`"),
        ("solver", "lie", "for a pulse that has"),
    ],
)
def test_a_faulty_plugin_fails_its_check(kind, fault, said):
    extra = {"hang": ["--timeout", 2], "race": ["--set", "delay=0.002"]}.get(fault, [])
    assert (
        said
        in gecko(
            "plugin", "check", FAULTY / f"faulty-{kind}.so", "--set", f"fault={fault}", *extra, status=3
        ).stdout
    )


@pytest.mark.parametrize(
    "fault, said",
    [("none", "passes all"), ("gradient", "the case with the label 7"), ("value", "the worst case is")],
)
def test_the_cases_of_a_quality_are_checked(fault, said):
    status = 0 if fault == "none" else 3
    assert (
        said
        in gecko("plugin", "check", FAULTY / "faulty-cases.so", "--set", f"fault={fault}", status=status).stdout
    )


def test_a_misspelt_member_is_listed_as_lacking():
    found, lacking = gecko("plugin", "check", FAULTY / "faulty-misspelt.so").stdout.split("It lacks")
    assert "are: version." in found and " curvature," in lacking
    assert "are: curvature and declare" in gecko("plugin", "check", BUILD / "lib/gecko/plugins/power.so").stdout


@pytest.mark.parametrize("kind", ["quality", "model"])
def test_without_its_fault_it_passes(kind):
    assert "passes all" in gecko("plugin", "check", FAULTY / f"faulty-{kind}.so").stdout


@pytest.mark.parametrize("fault, said", [("throw", "out of cheese"), ("nan", "NaN")])
def test_a_failure_in_a_run_is_named_and_the_last_good_pulse_saved(tmp_path, fault, said):
    sound = run(CNOT, tmp_path / "sound", searching(FAULTY), "stage.3.objectives.1.plugin=faulty-quality")
    (objective,) = sound["stages"][2]["objectives"]
    halfway = (objective["before"] + objective["after"]) / 2
    result = run(
        CNOT,
        tmp_path / "out",
        searching(FAULTY),
        f"stage.3.objectives=[{{plugin='faulty-quality', fault='{fault}', below={halfway}}}]",
        status=3,
    )
    assert (
        result["status"] == "failed"
        and 'the quality "faulty-quality"' in result["message"]
        and said in result["message"]
    )
    assert len(rows(tmp_path / "out/pulse.csv")) == 320 and cnot_infidelity(tmp_path / "out/pulse.csv") < 1e-7


def test_a_model_that_only_claims_to_be_linear_is_caught():
    settings = ["--set", searching(FAULTY), "--set", "model={plugin='faulty-model', fault='linear'}"]
    assert (
        "declares itself linear"
        in gecko("check", ROOT / "sdk/templates/solver.toml", *settings, "--set", "stage=[]", status=3).stderr
    )


def test_a_check_can_use_a_pipeline_and_says_when_it_shows_nothing():
    library = TEMPLATES / "my-quality.so"
    gecko("plugin", "check", library, "--pipeline", CNOT, "--set", "controls=['hz']")
    assert "shows nothing" in gecko("plugin", "check", library, "--set", "limit=1000", status=3).stdout


def test_one_failed_run_does_not_end_the_others(tmp_path):
    settings = [
        "stage.3.objectives.1.plugin=faulty-quality",
        "ensemble.sweep={'stage.3.objectives.1.fault'=['throw','none']}",
    ]
    result = run(CNOT, tmp_path, searching(FAULTY), *settings)
    assert [row["status"] for row in rows(tmp_path / "runs.csv")] == ["failed", "ok"]
    assert "1 of 2 runs failed" in result["message"]


@pytest.mark.parametrize(
    "name, said",
    [
        ("text", "cannot be loaded"),
        ("no_symbol", "does not export the symbol"),
        ("newer", "newer interface version 3"),
        ("crash_on_load", "crashed"),
    ],
)
def test_a_broken_library_is_explained_and_stops_nothing_else(tmp_path, name, said):
    shutil.copytree(BROKEN, tmp_path / "plugins")
    (tmp_path / "plugins/text.so").write_text("not a library")
    path = ["--set", searching(tmp_path / "plugins")]
    assert said in gecko("check", CNOT, *path, "--set", f"stage.1.solver={name}", status=2).stderr
    assert said in gecko("plugins", "--path", tmp_path / "plugins").stdout
    assert said in gecko("plugin", "check", tmp_path / f"plugins/{name}.so", status=3).stdout
    assert not gecko("check", CNOT, *path).stderr


@pytest.mark.skipif(not LINUX or os.environ.get("GECKO_COMPILER") == "Clang", reason="it is about libstdc++")
def test_a_plugin_from_a_newer_compiler_is_explained(tmp_path):
    (tmp_path / "future.map").write_text("GLIBCXX_9.9 { global: *; };")
    (tmp_path / "future.c").write_text("void future(void) {}")
    (tmp_path / "new.c").write_text("void future(void); void gecko_plugin(void) { future(); }")
    future = ["future.c", "-o", "future.a", "-Wl,--version-script=future.map,-soname,libstdc++.so.6"]
    for arguments in (future, ["new.c", "future.a", "-o", "new.so"]):
        subprocess.run(["cc", "-shared", "-fPIC", *arguments], cwd=tmp_path, check=True)
    said = gecko("plugin", "check", tmp_path / "new.so", status=3).stdout
    assert "GLIBCXX_9.9' not found" in said and "-DGECKO_SHIP_PLUGINS=ON" in said and "descriptor" not in said


def test_two_plugins_of_one_name(tmp_path):
    shutil.copy(BUILD / "lib/gecko/plugins/smooth.so", tmp_path / "mine.so")
    done = gecko("check", CNOT, "--set", searching(tmp_path))
    assert "mine.so is used" in done.stderr and "mine.so" in done.stdout
    shutil.copy(tmp_path / "mine.so", tmp_path / "again.so")
    assert 'two plugins are named "smooth"' in gecko("check", CNOT, "--set", searching(tmp_path), status=2).stderr


def test_the_working_directory_is_never_searched():
    assert "my-model" in gecko("plugins", env={**os.environ, "GECKO_PLUGIN_PATH": f":{TEMPLATES}"}).stdout
    assert "my-model" not in gecko("plugins", cwd=TEMPLATES, env={**os.environ, "GECKO_PLUGIN_PATH": ":"}).stdout


@pytest.mark.parametrize("kind", ["model", "solver", "quality"])
def test_each_template_runs_its_pipeline(tmp_path, kind):
    result = run(ROOT / f"sdk/templates/{kind}.toml", tmp_path, searching(TEMPLATES))
    assert f"my-{kind}" in [plugin["name"] for plugin in result["plugins"]]
    assert all(each["after"] < each["before"] for each in result["stages"][-1]["objectives"])


def test_new_keeps_the_quality_short_and_refuses_to_overwrite(tmp_path):
    gecko("plugin", "new", "quality", "slew-rate", tmp_path)
    assert len((tmp_path / "slew-rate.cpp").read_text().splitlines()) <= 30
    assert "files here already" in gecko("plugin", "new", "quality", "slew-rate", tmp_path, status=2).stderr
    assert "cannot name a plugin" in gecko("plugin", "new", "model", "../x", tmp_path / "b", status=2).stderr
