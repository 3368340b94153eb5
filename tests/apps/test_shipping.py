"""Plugins that Python distributions ship, and the release's number."""

import json
import os
import re
import shutil

import pytest
from harness import BUILD, LINUX, ROOT, binutil, gecko, unsanitized
from shipping import check_shipped, python, ship

pytestmark = pytest.mark.skipif(
    not list(BUILD.glob("python/gecko/_core*.so")), reason="the Python module is not built"
)
PLUGIN = BUILD / "tests/templates/my-quality.so"


def beside(site, **variables):
    return os.environ | {"PYTHONPATH": f"{BUILD / 'python'}:{site}"} | variables


def distribution(site, name, module):
    (info := site / f"{name}-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[gecko.plugins]\n{name} = {module}\n")


def package(folder):
    folder.mkdir(parents=True)
    (folder / "__init__.py").write_text("raise SystemExit('finding the folder must run none of its code')")
    return shutil.copy(PLUGIN, folder)


def quality_pipeline(folder):
    text = (ROOT / "sdk/templates/quality.toml").read_text().replace('plugin_path = ["build"]', "")
    (folder / "mine.toml").write_text(text)
    return folder / "mine.toml"


@unsanitized
def test_pip_ships_a_new_plugin(tmp_path):
    pytest.importorskip("scikit_build_core")
    environment = beside(tmp_path / "site")
    pipeline = ship(tmp_path, "--no-build-isolation", "--no-index", "--target", tmp_path / "site", env=environment)
    file = check_shipped(pipeline, env=environment)
    if LINUX:
        dynamic = binutil("readelf", "-d", file)
        needed = re.findall(r"NEEDED.*\[(.*)\]", dynamic)
        assert "libstdc++.so.6" not in needed or os.environ.get("GECKO_COMPILER") == "Clang"
        assert all("" not in path.split(":") for path in re.findall(r"PATH.*\[(.*)\]", dynamic))
        assert [name for name in needed if re.search("blas|lapack|armadillo", name)] == ["libgecko-blas.so"]


@pytest.mark.parametrize("by", ["command", "package"])
def test_shipped_plugins_come_after_the_variable(tmp_path, by):
    distribution(tmp_path / "site", "lab", "lab_plugins")
    shipped, own = package(tmp_path / "site/lab_plugins"), package(tmp_path / "own")
    pipeline, out = quality_pipeline(tmp_path), tmp_path / "out"
    code = f"import gecko; gecko.run({str(pipeline)!r}, out={str(out)!r}, force=True)"
    command = ["-m", "gecko", "run", pipeline, "--out", out, "--force"] if by == "command" else ["-c", code]
    for variable, expected in (("", shipped), (str(tmp_path / "own"), own)):
        python(*command, env=beside(tmp_path / "site", GECKO_PLUGIN_PATH=variable))
        assert expected in [plugin["file"] for plugin in json.loads((out / "result.json").read_text())["plugins"]]


def test_a_broken_distribution_is_named_and_stops_nothing(tmp_path):
    distribution(tmp_path / "site", "broken", "absent.module")
    distribution(tmp_path / "site", "garbled", "one\na line without a sign")
    distribution(tmp_path / "site", "lab", "lab.plugins")
    package(tmp_path / "site/lab")
    package(tmp_path / "site/lab/plugins")
    done = python("-m", "gecko", "check", quality_pipeline(tmp_path), env=beside(tmp_path / "site"))
    assert re.findall(r"the plugins of (\w+) are left out", done.stderr) in (
        ["broken", "garbled"],
        ["garbled", "broken"],
    )


def test_a_namesake_in_the_working_directory_is_not_searched(tmp_path):
    distribution(tmp_path / "site", "lab", "lab_plugins")
    (tmp_path / "site/lab_plugins").mkdir()
    package(tmp_path / "lab_plugins")
    assert "my-quality" not in python("-m", "gecko", "plugins", cwd=tmp_path, env=beside(tmp_path / "site")).stdout


def test_a_plugin_that_is_installed_later_is_found(tmp_path):
    distribution(tmp_path / "waiting", "lab", "lab_plugins")
    package(tmp_path / "waiting/lab_plugins")
    (tmp_path / "site").mkdir()
    code = f"""
import gecko, os
try:
    gecko.run({str(quality_pipeline(tmp_path))!r})
except gecko.InputError:
    for name in os.listdir("waiting"):
        os.rename("waiting/" + name, "site/" + name)
    print(gecko.run("mine.toml").status, "GECKO_PLUGIN_PATH" in os.environ)"""
    environment = {key: value for key, value in beside(tmp_path / "site").items() if key != "GECKO_PLUGIN_PATH"}
    assert python("-c", code, cwd=tmp_path, env=environment).stdout.split() == ["ok", "False"]


def test_the_release_has_one_number(tmp_path):
    newest = re.search(r"^## ([\d.]+)", (ROOT / "docs/changelog.md").read_text(), re.MULTILINE)[1]
    assert gecko("--version").stdout.split()[1] == newest
    assert python("-c", "import gecko; print(gecko.__version__)", env=beside(tmp_path)).stdout.strip() == newest
    assert (BUILD / f"lib/libgecko.so.{newest}").exists()
