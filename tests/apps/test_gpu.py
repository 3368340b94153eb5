"""--gpu, on a real GPU where there is one, and everywhere on the stand-in of tests/gpu."""

import functools
import json
import os
import re
import shutil
import subprocess
import sys

import pytest
from harness import (
    BUILD,
    CNOT,
    GECKO,
    MPIRUN,
    PIPELINES,
    final,
    gecko,
    needs_mpi,
    pulse,
    sets,
    unitary,
    unsanitized,
)

pytestmark = unsanitized
FIVE = PIPELINES / "qft5-smooth.toml"
# The example has so few amplitudes to spare that rounding decides where it ends.
SHORT = ["pulse.slices=160", "pulse.duration=160", "stage.2.max_iterations=1"]
(STAND_IN,) = (BUILD / "tests/gpu").glob("stand-in.*")
UNITS = {"MiB": 2**20, "GiB": 2**30}


def tree_with(folder, library):
    """A copy of the built tree, with that library for the GPU, or with none."""
    for part in ("bin", "lib"):
        shutil.copytree(BUILD / part, folder / part, symlinks=True, ignore=shutil.ignore_patterns("gpu.*"))
    if library:
        shutil.copy(library, (folder / "lib/gecko/gpu").with_suffix(STAND_IN.suffix))
    return folder / "bin/gecko"


@pytest.fixture(scope="module")
def stand_in(tmp_path_factory):
    return tree_with(tmp_path_factory.mktemp("stand-in"), STAND_IN)


@functools.cache
def why_no_gpu():
    return gecko("check", CNOT, "--gpu", status="any").stderr


@pytest.fixture(params=["stand-in", "real"])
def program(request, stand_in):
    if request.param == "real" and why_no_gpu():
        pytest.skip(why_no_gpu())
    return GECKO if request.param == "real" else stand_in


def run(program, out, *settings, flags=("--gpu",), status=0, pipeline=FIVE, **variables):
    environment = os.environ | {f"STAND_IN_{name}": str(value) for name, value in variables.items()}
    words = ["run", pipeline, "--out", out, "--quiet", *sets(settings), *flags]
    done = gecko(*words, program=program, status=status, env=environment)
    return json.loads((out / "result.json").read_text()) if status != 2 else done.stderr


def agrees_with_processor(result, out, *settings):
    scored = json.loads(gecko("eval", FIVE, out / "pulse.csv", "--json", *sets(settings)).stdout)
    for figure in ("infidelity", "average_gate_fidelity", "leakage"):
        assert result[figure] == pytest.approx(scored[figure], rel=0, abs=1e-12)
    for name, value in final(result).items():
        assert value == pytest.approx(scored[name], rel=1e-10, abs=1e-12)


def test_a_run_is_the_processors_is_repeatable_and_names_the_gpu(program, tmp_path):
    result = run(program, tmp_path / "gpu", *SHORT)
    plain = run(GECKO, tmp_path / "plain", *SHORT, flags=())
    assert result["gpu"] and "gpu" not in plain
    assert result["stages"][1]["rank"] == 1023
    assert final(result)["smooth"] == pytest.approx(final(plain)["smooth"], rel=0.02)
    agrees_with_processor(result, tmp_path / "gpu")
    overlap = sum(unitary(*pulse(tmp_path / "gpu/pulse.csv"), FIVE)[0]) / 32**0.5  # The gate's first row is even.
    assert abs(overlap) == pytest.approx(1, abs=1e-6)
    run(program, tmp_path / "again", *SHORT, flags=["--gpu", "--threads", 1])
    texts = [(tmp_path / name / "pulse.csv").read_text() for name in ("gpu", "again", "plain")]
    assert texts[0] == texts[1] != texts[2]


@pytest.mark.parametrize(
    "settings",
    [
        [
            "pulse.bounds={x1=[-0.8, 0.8], z3=[-0.5, 1]}",
            "target.free_phases='local-z'",
        ],
        ["line={filters=[{tau=0.2}]}", "resolution=fixed"],
        ["pulse.drives=[{name='d', i='x1', q='z1', max=1.5}]"],
        [
            "stage.2.objectives=[{plugin='smooth'}, {plugin='population', states=[3]}]",
            "stage.2.limits={smooth=1e4}",
        ],
    ],
    ids=["bounds", "line", "drive", "sqp"],
)
def test_other_problems_end_as_on_the_processor(program, tmp_path, settings):
    result = run(program, tmp_path / "gpu", *SHORT, *settings)
    agrees_with_processor(result, tmp_path / "gpu", *settings)
    plain = run(GECKO, tmp_path / "plain", *SHORT, *settings, flags=())
    assert final(result) == pytest.approx(final(plain), rel=0.1)


def test_an_ensembles_runs_share_the_gpu(program, tmp_path):
    settings = ["ensemble.starts=3", "stage=[{kind='solve', solver='geope'}]"]
    for threads in (1, 3):
        result = run(program, tmp_path / str(threads), *settings, flags=["--gpu", "--threads", threads])
        assert result["ensemble"]["ok"] == 3
    assert (tmp_path / "1/runs.csv").read_text() == (tmp_path / "3/runs.csv").read_text()


def test_a_small_model_stays_on_the_processor_and_says_so(program, tmp_path):
    assert re.search(r"^gpu .*unused", gecko("check", CNOT, "--gpu", program=program).stdout, re.MULTILINE)
    for name, flags in (("gpu", ["--gpu"]), ("plain", [])):
        run(program, tmp_path / name, flags=flags, pipeline=CNOT)
    assert (tmp_path / "gpu/pulse.csv").read_text() == (tmp_path / "plain/pulse.csv").read_text()


def test_without_a_usable_gpu_it_says_why_and_writes_nothing(tmp_path):
    bare = tree_with(tmp_path / "bare", None)
    assert "built without CUDA" in run(bare, tmp_path / "out", status=2)
    assert "is not Gecko's" in run(
        tree_with(tmp_path / "other", next(BUILD.glob("lib/gecko/plugins/smooth.*"))), tmp_path / "out", status=2
    )
    assert "cannot be loaded" in run(tree_with(tmp_path / "broken", FIVE), tmp_path / "out", status=2)
    hidden = gecko(
        "run", FIVE, "--gpu", "--out", tmp_path / "out", status=2, env=os.environ | {"CUDA_VISIBLE_DEVICES": ""}
    )
    assert hidden.stderr.startswith("no GPU can be used: ")
    assert not (tmp_path / "out").exists()


def estimate(program, pipeline, *settings):
    printed = gecko("check", pipeline, "--gpu", *sets(settings), program=program).stdout
    number, unit = re.search(r"^gpu memory +about ([\d.]+) (\w+)", printed, re.MULTILINE).groups()
    return float(number) * UNITS[unit]


@pytest.mark.parametrize("settings", [SHORT, [*SHORT, "stage.2.limits={smooth=1e4}"]], ids=["leap", "sqp"])
def test_the_estimate_covers_what_the_gpu_holds(stand_in, tmp_path, settings):
    run(stand_in, tmp_path / "out", *settings, LOG=tmp_path / "log")
    held = int((tmp_path / "log").read_text().split()[1])
    assert held < estimate(stand_in, FIVE, *settings) - 2**28 < 4 * held  # The rest is for CUDA's own use.


def test_eight_qubits_fit_a_large_gpu_and_are_refused_on_a_small_one(stand_in, tmp_path):
    eight = PIPELINES / "qft8-smooth.toml"
    jacobian_and_gram = 4 * 65536 * (96000 + 65536)
    assert estimate(stand_in, eight) == pytest.approx(jacobian_and_gram, rel=0.02)
    refusal = run(stand_in, tmp_path / "out", pipeline=eight, status=2, BYTES=24e9)
    assert "slices = 6000" in refusal and "of the GPU's memory, and the stand-in has 22" in refusal
    assert "one leap" in run(stand_in, tmp_path / "out", "stage.2.max_iterations=50", pipeline=eight, status=2)
    assert not (tmp_path / "out").exists()


def test_the_estimates_count_what_an_objective_needs(stand_in):
    def printed(*settings):
        return gecko("check", FIVE, "--gpu", "--threads", 1, *sets(settings), program=stand_in).stdout

    long = ["pulse.slices=20000", "stage=[{kind='gecko', max_iterations=0, objectives=[{plugin='smooth'}]}]"]
    texts = printed(*long), printed(*long, "stage.1.objectives=[{plugin='population', states=[3]}]")
    plain, following = (re.search(r"^memory +about ([\d.]+) (\w+)", text, re.MULTILINE) for text in texts)
    more = float(following[1]) * UNITS[following[2]] - float(plain[1]) * UNITS[plain[2]]
    assert more >= 0.95 * 2 * 16 * 32**2 * 20000  # A product and a cotangent for each slice.


@needs_mpi
def test_a_failure_of_another_ranks_gpu_exits_3(stand_in, tmp_path):
    settings = sets(["ensemble.starts=2", "stage=[{kind='solve', solver='geope'}]"])
    words = [stand_in.with_name("gecko-mpi"), "run", FIVE, "--gpu", "--out", tmp_path, *settings]
    gecko(*MPIRUN[1:-2], 1, *words, ":", "-n", 1, "env", "STAND_IN_CALLS=500", *words, program="mpirun", status=3)
    result = json.loads((tmp_path / "result.json").read_text())
    assert result["message"].startswith("the GPU failed") and result["ensemble"]["ok"] == 1


def test_fewer_runs_go_at_once_if_the_gpu_has_no_room(stand_in):
    room = os.environ | {"STAND_IN_BYTES": str(estimate(stand_in, FIVE, *SHORT) + 2**21)}
    words = ["check", FIVE, "--gpu", "--threads", 2, *sets([*SHORT, "ensemble.starts=2"])]
    assert "only 1 of 2 threads" in gecko(*words, program=stand_in, env=room).stderr


def test_a_failure_at_any_time_exits_3_and_resumes_with_or_without_the_gpu(stand_in, tmp_path):
    flags = ["--gpu", "--checkpoint-seconds", 0]
    run(stand_in, tmp_path / "whole", *SHORT, flags=flags, LOG=tmp_path / "log")
    calls = int((tmp_path / "log").read_text().split()[0])
    for allowed, again in ((0, []), (calls // 5, ["--gpu"]), (calls * 3 // 4, []), (calls - 1, ["--gpu"])):
        out = tmp_path / str(allowed)
        result = run(stand_in, out, *SHORT, flags=flags, status=3, CALLS=allowed)
        assert result["status"] == "failed" and result["message"].startswith("the GPU failed: unspecified launch")
        saved = json.loads(gecko("eval", FIVE, out / "pulse.csv", "--json").stdout)["infidelity"]
        assert allowed == 0 or saved == pytest.approx(result["infidelity"], abs=1e-12)
        assert allowed < calls / 2 or saved <= 1e-9
        assert run(stand_in, out, *SHORT, flags=["--resume", *again])["status"] == "ok"
        assert not again or (out / "pulse.csv").read_text() == (tmp_path / "whole/pulse.csv").read_text()


def test_a_checkpoint_passes_between_the_processor_and_the_gpu(program, tmp_path):
    for number, (first, second) in enumerate([(["--gpu"], []), ([], ["--gpu"])]):
        out, solving = tmp_path / str(number), "stage=[{kind='solve', solver='geope', max_iterations=%d}]"
        run(program, out, solving % 4, flags=first, status=1)
        begun = (out / "history.csv").read_text().splitlines()[:5]
        assert run(program, out, solving % 100, flags=["--resume", *second])["status"] == "ok"
        assert (out / "history.csv").read_text().splitlines()[:5] == begun


@pytest.mark.skipif(not list(BUILD.glob("python/gecko/_core*")), reason="the Python module is not built")
def test_python_takes_gpu(program):
    def python(code, libraries):
        paths = os.pathsep.join(filter(None, [str(libraries), os.environ.get("LD_LIBRARY_PATH")]))
        environment = os.environ | {"PYTHONPATH": str(BUILD / "python"), "LD_LIBRARY_PATH": paths}
        words = [sys.executable, "-B", "-c", f"import gecko\npipeline = {str(FIVE)!r}\n{code}"]
        return subprocess.run(words, env=environment, capture_output=True, text=True, check=False)

    done = python(
        f"result = gecko.run(pipeline, settings={SHORT}, gpu=True)\n"
        "assert result.status == 'ok' and result.details['gpu']\n"
        "scores = [gecko.evaluate(pipeline, result.amplitudes, 1.0, gpu=on)['infidelity'] for on in (1, 0)]\n"
        "assert 0 < abs(scores[0] - scores[1]) < 1e-12\n"
        f"gecko.run({str(PIPELINES / 'qft8-smooth.toml')!r}, settings={{'pulse.slices': 10**5}}, gpu=True)",
        program.parents[1] / "lib",
    )
    assert re.search("InputError: .*of the GPU's memory", done.stderr), done.stderr
