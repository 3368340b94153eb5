import json
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from harness import CNOT, PIPELINES, from_file, rows, run, unsanitized

SVG = "{http://www.w3.org/2000/svg}"
HOSTILE = '=cmd()</title><script>document.title="hacked"</script>&\'"'


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    """A result with bounds, a filter, a robust objective, a sweep, and names that try to be code."""
    out = tmp_path_factory.mktemp("everything")
    name = json.dumps(HOSTILE)
    band = f"{{plugin='filter', type='low-pass', cutoff=0.5, name={name}}}"
    objectives = f"[{band}, {{plugin='robust', delta=0.02, samples=2}}]"
    run(
        PIPELINES / "cnot-pareto.toml",
        out,
        f"model.controls.1.name={name}",
        "pulse.bounds={hz=[-1,1]}",
        "ensemble.starts=1",
        f"stage.3.objectives={objectives}",
        "stage.3.max_iterations=5",
    )
    return out


def test_every_plot_is_a_labelled_svg(everything):
    texts = [
        [node.text for node in ElementTree.parse(path).iter(SVG + "text")]
        for path in sorted(everything.glob("plots/*.svg"))
    ]
    for words in (
        [HOSTILE, "time", "amplitude", "before", "after"],
        ["hz", "bounds"],
        ["Spectrum of hz", "stop band"],
        ["offset error in hz", "infidelity"],
        ["Infidelity", "tolerance"],
        ["Spread of robust"],
        ["Pareto front", HOSTILE, "robust"],
    ):
        assert any(set(words) <= set(text) for text in texts), words


def test_names_are_no_spreadsheet_formulas(everything):
    for name in ("pulse.csv", "history.csv", "runs.csv", "runs/0001.csv"):
        assert "'" + HOSTILE in rows(everything / name)[0]


@unsanitized
@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_a_browser_shows_the_report_on_its_own(everything, tmp_path):
    page = shutil.copy(everything / "report.html", tmp_path)
    flags = [
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={tmp_path}/profile",
    ]
    document = subprocess.run(
        ["chromium", *flags, "--dump-dom", f"file://{page}"],
        capture_output=True,
        text=True,
        timeout=120,
        check=True,
    ).stdout
    assert "<title>cnot-pareto.toml - Gecko</title>" in document
    assert document.count("<svg") == len(list(everything.glob("plots/*.svg")))
    assert "<script" not in document and "&lt;script&gt;" in document
    assert not re.search(r"\b(src|href)=", document)


@unsanitized
def test_a_long_pulse_makes_a_small_report_that_keeps_its_peak(tmp_path):
    amplitudes = np.random.default_rng(1).uniform(-1, 1, (100_000, 2))
    amplitudes[54_321, 0] = 50
    np.save(tmp_path / "p.npy", amplitudes)
    run(
        from_file(tmp_path, "p.npy", "duration = 10"),
        tmp_path / "out",
        "target.tolerance=1",
        "stage.1.max_iterations=0",
    )
    assert (tmp_path / "out/report.html").stat().st_size < 2_000_000
    plot = ElementTree.parse(tmp_path / "out/plots/01-pulse.svg")
    line = max((path.get("d") for path in plot.iter(SVG + "path")), key=len)
    x, y = np.array(line[1:].split(), dtype=float).reshape(-1, 2).T
    assert (x[y.argmin()] - x.min()) / np.ptp(x) == pytest.approx(0.54321, abs=1e-3)
    assert np.ptp(y) / np.ptp(np.delete(y, y.argmin())) == pytest.approx(51 / 2, rel=0.05)


def test_a_run_with_no_stages_has_a_report(tmp_path):
    run(CNOT, tmp_path, "stage=[]", "pulse.slices=1", "pulse.spread=0", status=1)
    assert not re.search(r"\b(nan|inf)\b", (tmp_path / "report.html").read_text())


def test_a_name_with_characters_that_xml_lacks(tmp_path):
    run(CNOT, tmp_path, 'model.controls.1.name="a\\uFFFE\\uFFFFb"')
    texts = ["".join(ElementTree.parse(path).getroot().itertext()) for path in tmp_path.glob("plots/*.svg")]
    assert any("a\\ufffe\\uffffb" in text for text in texts)
