"""A plugin on its way from `gecko plugin new`, through pip, into a run."""

import json
import re
import subprocess
import sys
from pathlib import Path

# The template's quality, times a factor that takes LAPACK and the BLAS: the largest eigenvalue of a 50 x 50 matrix
# of ones, squared, is 2500.
FACTOR = "arma::eig_sym(arma::mat(arma::mat(50, 50, arma::fill::ones) * arma::mat(50, 50, arma::fill::ones))).max()"


def python(*arguments, **options):
    done = subprocess.run([sys.executable, "-B", *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def ship(folder, *pip_options, **options):
    """Returns a pipeline that names the plugin and no folder."""
    python("-m", "gecko", "plugin", "new", "quality", "my-excess", folder / "project", **options)
    source = folder / "project/my-excess.cpp"
    source.write_text(source.read_text().replace("return sum * pulse.dt;", f"return sum * pulse.dt * {FACTOR};"))
    (folder / "project/second.c").write_text((Path(__file__).parents[2] / "sdk/examples/quality.c").read_text())
    with open(folder / "project/CMakeLists.txt", "a") as project:
        project.write("gecko_add_plugin(second second.c)\n")
    python("-m", "pip", "install", *pip_options, ".", cwd=folder / "project", **options)
    text = re.sub(r"plugin_path.*\n", "", (folder / "project/pipeline.toml").read_text())
    (folder / "mine.toml").write_text(text)
    return folder / "mine.toml"


def check_shipped(pipeline, **options):
    """Both the command and the package find it. Returns its file."""
    python("-m", "gecko", "run", pipeline, "--out", pipeline.parent / "out", **options)
    result = json.loads((pipeline.parent / "out/result.json").read_text())
    code = f"import gecko; print(gecko.evaluate({str(pipeline)!r}, [[1.25, 1.25]] * 40, 0.1)['my-excess'])"
    assert abs(float(python("-c", code, **options).stdout) / (80 * 0.1 * 2500) - 1) < 1e-12
    (file,) = (plugin["file"] for plugin in result["plugins"] if plugin["name"] == "my-excess")
    assert file.endswith("/gecko_my_excess_plugin/my-excess.so") and Path(file).with_name("second.so").exists()
    return file
