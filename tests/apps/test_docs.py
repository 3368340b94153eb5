"""The docs say what the program and the compiled sources say."""

import math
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
        "sdk/templates/solver.cpp",
        "tests/calibration_example.cpp",
        "tests/library_example.cpp",
    ],
)
def test_the_code_in_the_docs_is_the_code_that_is_compiled(source):
    assert any(f"```cpp\n{(ROOT / source).read_text()}```" in page.read_text() for page in PAGES)


def test_the_manual_is_short():
    words = {page.name: len(page.read_text().split()) for page in PAGES if page.name != "reference.md"}
    assert sum(words.values()) < 22_000, words


def blocks_of(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def prose_of(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors_of(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_and_examples_exist(page):
    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose_of(page))
    links += [(ROOT / path, "") for path in re.findall(r"apps/pipelines/[a-z0-9-]+\.toml", page.read_text())]
    broken = []
    for path, anchor in links:
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors_of(target)):
            broken.append(f"{path}#{anchor}")
    assert broken == []
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text()


@unsanitized
def test_the_pipeline_in_the_docs_runs_with_its_additions(tmp_path):
    (tmp_path / "all.toml").write_text("\n".join(blocks_of("docs/pipelines.md", "toml")))
    run(tmp_path / "all.toml", tmp_path / "out", "ensemble.starts=1")
    assert [row["status"] for row in rows(tmp_path / "out/runs.csv")] == ["ok"] * 3


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        *(f"docs/{name}.md" for name in ("hardware", "errors", "ensembles", "devices", "families", "exports")),
    ],
)
def test_the_pipelines_in_the_docs_are_parts_of_examples(page):
    examples = [path.read_text() for path in ROOT.glob("apps/pipelines/*.toml")]
    blocks = blocks_of(page, "toml")
    assert blocks and [block for block in blocks if not any(block in example for example in examples)] == []


NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?"


def figures_of(line, output):
    """A line's words and its numbers, without those that depend on the clock or on the processor's rounding."""
    line = re.sub(rf"{NUMBER} (iterations|m?s)\b", "", line)
    # An ensemble's starts reach one minimum, so rounding picks the winner, and with it the values before a stage.
    if re.search(r"^ensemble ", output, re.MULTILINE):
        line = re.sub(rf"{NUMBER} ->|the best is run \d+", "", line)
    return re.sub(NUMBER, " ", line).split(), re.findall(NUMBER, line)


def agrees(shown, printed, output):
    """Counts are equal and other figures within 1%, but an infidelity need only be under the tolerance."""
    (words, numbers), (printed_words, printed_numbers) = figures_of(shown, output), figures_of(printed, output)
    if words != printed_words or len(numbers) != len(printed_numbers):
        return False
    pairs = list(zip(numbers, printed_numbers, strict=True))
    if words[:1] == ["infidelity"]:
        tolerance = float(re.search(rf"tolerance +({NUMBER})", output)[1])
        if max(map(float, pairs.pop(0))) > tolerance:
            return False
    return all(a == b if a.isdigit() else math.isclose(float(a), float(b), rel_tol=0.01) for a, b in pairs)


def matches(shown, output):
    """Whether the program printed what is shown, where a line of three dots stands for any lines."""

    def match(lines, printed):
        if not lines:
            return not printed
        if lines[0] == "...":
            return any(match(lines[1:], printed[skipped:]) for skipped in range(len(printed) + 1))
        return bool(printed) and agrees(lines[0], printed[0], output) and match(lines[1:], printed[1:])

    return match(shown.splitlines(), output.splitlines())


@pytest.mark.parametrize(
    "shown, expected",
    [
        ("infidelity 3e-22 (tolerance 1e-07)\n...", True),
        ("infidelity 3e-05 (tolerance 1e-07)\n...", False),
        ("infidelity 1e-20 (tolerance 1e-06)\n...", False),
        ("...\npulse 321 slices\n...", False),
        ("...\nstage 1 gecko 7 iterations in 3.5 s\nsmooth 11.2 -> 0.275", True),
        ("...\nsmooth 11.1 -> 0.28", False),
        ("...\nsmooth 12.1 -> 0.274", False),
        ("...\npower 11.1 -> 0.274", False),
        ("...\npulse 320 slices", False),
    ],
)
def test_a_wrong_figure_would_be_noticed(shown, expected):
    output = "infidelity 1e-20 (tolerance 1e-07)\npulse 320 slices\n"
    output += "stage 1 gecko 19 iterations in 0.01 s\nsmooth 11.1481 -> 0.274153\n"
    assert matches(shown, output) == expected


@unsanitized
@pytest.mark.parametrize("page", [page for page in PAGES if blocks_of(page, "console")], ids=lambda path: path.name)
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
        output = gecko(*shlex.split(command), cwd=tmp_path).stdout
        assert matches(shown, output), f"gecko {command} printed:\n{output}"
