"""The wheel, in an environment that pip has installed it into. `./dev wheel-test` makes those."""

import importlib.metadata
import os
import re
import subprocess
import sys
from pathlib import Path

import gecko
import numpy as np
import pytest
from shipping import check_shipped, python, ship

SITE = Path(gecko.__file__).parents[1]
ON_A_FILE = """
target = { gate = "x" }
pulse = { file = "p.mat", duration = 3 }
stage = []
[model]
plugin = "pauli"
controls = [{ name = "x", terms = { X = 0.5 } }, { name = "y", terms = { Y = 0.5 } }]
"""


def numerical_libraries(*arguments):
    """The files of those that the command loads."""
    said = python("-m", "gecko", *arguments, env=os.environ | {"LD_DEBUG": "files"}).stderr
    loaded = re.findall(r"calling init: (\S+)", said)
    return [Path(file).resolve() for file in loaded if re.search("blas|lapack|matio|hdf5|fortran", Path(file).name)]


def test_it_is_the_installed_release():
    assert SITE.name == "site-packages" and gecko.__version__ == importlib.metadata.version("gecko-control")
    command = Path(sys.executable).with_name("gecko")
    assert gecko.__version__ in subprocess.check_output([command, "--version"], text=True)


def test_every_library_inside_has_its_licence():
    (folder,) = SITE.glob("gecko_control-*.dist-info/licenses")
    packages = dict(line.split()[:2] for line in (folder / "libraries.txt").read_text().splitlines())
    assert set(packages) == {file.name for file in (SITE / "gecko_control.libs").iterdir()}
    for name in [*packages.values(), "libarmadillo-dev", "nanobind"]:
        assert "copyright" in (folder / name).read_text().lower()


@pytest.mark.parametrize("solver", ["geope", "grape", "crab"])
def test_an_example_runs(solver):
    result = gecko.run(SITE / "gecko/share/gecko/pipelines/cnot-smooth.toml", settings={"stage.1.solver": solver})
    assert result.status == "ok" and result.infidelity < 1e-7


def test_qutip_agrees():
    qutip = pytest.importorskip("qutip")
    square = np.tile([np.pi / 6, 0], (20, 1))
    result = gecko.improve(
        0.1 * qutip.sigmaz(), [qutip.sigmax() / 2, qutip.sigmay() / 2], qutip.sigmax(), square, 0.3
    )
    hamiltonian, gate = result.to_qutip(), qutip.qeye(2)
    for time in result.times:
        gate = (-1j * result.dt * hamiltonian(time + result.dt / 2)).expm() * gate
    assert 1 - abs((qutip.sigmax() * gate).tr()) / 2 < 1e-7


@pytest.mark.parametrize("version", ["4", "5", "7.3"])
def test_mat_files_need_no_library_of_the_system(tmp_path, version):
    pulse, path = np.tile([np.pi / 3, 0], (6, 1)), tmp_path / "p.mat"
    if version == "7.3":
        with pytest.importorskip("h5py").File(path, "w", userblock_size=512) as file:
            file.create_dataset("p", data=pulse.T).attrs["MATLAB_class"] = np.bytes_("double")
        with open(path, "r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    else:
        pytest.importorskip("scipy.io").savemat(path, {"p": pulse}, format=version)
    (tmp_path / "x.toml").write_text(ON_A_FILE)
    result = gecko.run(tmp_path / "x.toml")
    assert result.infidelity < 1e-15 and (result.amplitudes == pulse).all()
    loaded = numerical_libraries("check", tmp_path / "x.toml")
    assert any("libmatio" in file.name for file in loaded) and all(SITE in file.parents for file in loaded)


def test_a_shipped_plugin_uses_the_wheels_blas(tmp_path):
    pipeline = ship(tmp_path)
    try:
        check_shipped(pipeline)
        loaded = numerical_libraries("check", pipeline)
        assert any("blas" in file.name for file in loaded) and all(SITE in file.parents for file in loaded)
    finally:
        python("-m", "pip", "uninstall", "--yes", "gecko_my_excess_plugin")
