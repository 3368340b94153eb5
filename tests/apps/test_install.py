"""An installed tree, moved, with nothing of the checkout."""

import shutil
import subprocess

import pytest
from harness import BUILD, ROOT, gecko, on_debian, unsanitized

pytestmark = unsanitized


def call(*command, **options):
    return subprocess.run(list(map(str, command)), check=True, text=True, stdout=subprocess.PIPE, **options).stdout


def build(project, *options):
    call("cmake", "-S", project, "-B", project / "build", *options)
    call("cmake", "--build", project / "build")


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("install")
    call("cmake", "--install", BUILD, "--prefix", folder / "first")
    return (folder / "first").rename(folder / "moved here")


def run_the_main_job(prefix, out):
    gecko("run", prefix / "share/gecko/pipelines/cnot-smooth.toml", "--out", out, program=prefix / "bin/gecko")
    assert str(prefix / "lib/gecko/plugins/smooth.so") in (out / "result.json").read_text()


def test_the_tree_stands_alone(prefix, tmp_path):
    run_the_main_job(prefix, tmp_path)
    for path in (prefix / "lib/cmake/Gecko").iterdir():
        assert str(ROOT) not in path.read_text().replace(str(BUILD / "conda"), "")


@pytest.mark.parametrize("kind", ["model", "solver", "quality"])
def test_a_new_plugin_builds_passes_and_runs(prefix, tmp_path, kind):
    program = prefix / "bin/gecko"
    gecko("plugin", "new", kind, "fresh-one", tmp_path, program=program)
    build(tmp_path)
    gecko("plugin", "check", "build/fresh-one.so", program=program, cwd=tmp_path)
    gecko("run", "pipeline.toml", program=program, cwd=tmp_path)
    assert "fresh-one.so" in (tmp_path / "results/pipeline/result.json").read_text()


def test_a_program_links_the_core(prefix, tmp_path):
    shutil.copy(ROOT / "tests/library_example.cpp", tmp_path)
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.22)\nproject(mine CXX)\nfind_package(Gecko 1 REQUIRED)\n"
        "add_executable(mine library_example.cpp)\ntarget_link_libraries(mine Gecko::core)\n"
    )
    build(tmp_path, f"-DCMAKE_PREFIX_PATH={prefix}")
    infidelity, smooth = map(float, call(tmp_path / "build/mine", cwd=prefix / "share/gecko/pipelines").split())
    assert infidelity < 1e-7 and smooth < 2
    assert "absent.toml: cannot be read" in gecko("absent.toml", program=tmp_path / "build/mine", status=2).stderr


@on_debian
def test_the_debian_package(tmp_path):
    call("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", tmp_path)
    (package,) = tmp_path.glob("*.deb")
    depends = call("dpkg-deb", "--field", package, "Depends")
    assert all(name in depends for name in ("libmatio", "libfmt", "libzip", "libtomlplusplus", "blas"))
    call("dpkg-deb", "--extract", package, tmp_path / "root")
    run_the_main_job(tmp_path / "root/usr", tmp_path / "out")
