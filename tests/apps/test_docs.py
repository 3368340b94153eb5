"""The docs say what the program and the compiled sources say."""

import os
import re
import shlex

import pytest
from harness import ROOT, gecko, rows, run, unsanitized

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_the_reference_is_the_generated_one():
    generated = gecko("reference", env={**os.environ, "GECKO_PLUGIN_PATH": ""}).stdout
    assert (ROOT / "docs/reference.md").read_text() == generated, (
        "run: build/bin/gecko reference > docs/reference.md"
    )


@pytest.mark.parametrize(
    "source",
    [
        "sdk/templates/quality.cpp",
        "sdk/templates/model.cpp",
        "sdk/templates/solver.cpp",
        "sdk/templates/format.cpp",
        "tests/calibration_example.cpp",
        "tests/compose_example.cpp",
        "tests/large_model_example.cpp",
        "tests/library_example.cpp",
        "tests/running_cost_example.cpp",
        "tests/states_example.cpp",
    ],
)
def test_the_code_in_the_docs_is_the_code_that_is_compiled(source):
    assert any(f"```cpp\n{(ROOT / source).read_text()}```" in page.read_text() for page in PAGES)


@unsanitized
def test_the_pipeline_in_the_docs_runs_with_its_additions(tmp_path):
    blocks = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/pipelines.md").read_text(), re.DOTALL)
    (tmp_path / "all.toml").write_text("\n".join(blocks))
    run(tmp_path / "all.toml", tmp_path / "out", "ensemble.starts=1", "stage.3.max_iterations=3")
    assert len(rows(tmp_path / "out/runs.csv")) == 3


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_and_examples_exist(page):
    text = page.read_text()
    prose = re.sub(r"```.*?```", "", text, flags=re.DOTALL)
    paths = [page.parent / link for link in re.findall(r"\]\((?!http)([^)#]+)[^)]*\)", prose)]
    paths += [ROOT / path for path in re.findall(r"apps/pipelines/[a-z0-9-]+\.toml", text)]
    assert [path for path in paths if not path.exists()] == []
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text()


def blocks_of(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def words_of(output):
    """Which minimum is found depends on the processor's rounding, so the figures are left out."""
    return re.sub(r"[-+]?\d[\d.,]*(e[-+]?\d+)?|\b(m?s|converged|max_iterations)\b", " ", output).split()


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/hardware.md",
        "docs/errors.md",
        "docs/devices.md",
        "docs/open-systems.md",
        "docs/families.md",
    ],
)
def test_the_pipelines_in_the_docs_are_parts_of_examples(page):
    examples = [path.read_text() for path in ROOT.glob("apps/pipelines/*.toml")]
    blocks = blocks_of(page, "toml")
    assert blocks and [block for block in blocks if not any(block in example for example in examples)] == []


@unsanitized
@pytest.mark.parametrize(
    "page", ["README.md", "docs/tutorial.md", "docs/hardware.md", "docs/families.md", "docs/resolution.md"]
)
def test_the_commands_in_the_docs_print_what_is_shown(tmp_path, page):
    (tmp_path / "apps").symlink_to(ROOT / "apps")
    first, *changes = blocks_of("docs/tutorial.md", "toml")
    (tmp_path / "find.toml").write_text(first)
    for name, change in zip(("improve", "hardware"), changes, strict=True):
        (tmp_path / f"{name}.toml").write_text(first.split("[pulse]")[0] + change)
    sessions = "".join(blocks_of(page, "console")).split("$ gecko ")[1:]
    assert sessions
    for session in sessions:
        command, shown = session.split("\n", 1)
        assert words_of(gecko(*shlex.split(command), cwd=tmp_path).stdout) == words_of(shown), command
