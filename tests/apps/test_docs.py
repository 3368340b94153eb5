"""The docs say what the program and the compiled sources say."""

import os
import re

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
        "tests/library_example.cpp",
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
    paths = [page.parent / link for link in re.findall(r"\]\((?!http)([^)#]+)[^)]*\)", text)]
    paths += [ROOT / path for path in re.findall(r"apps/pipelines/[a-z0-9-]+\.toml", text)]
    assert [path for path in paths if not path.exists()] == []
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text()
