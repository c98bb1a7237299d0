"""The docs' examples run, and the docs name every key."""

import doctest
import importlib
import re
import runpy
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import mcsim
from tests.helpers import skip_unless_installed

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_EXAMPLES = [
    ".".join(("mcsim", *file.relative_to(ROOT).with_suffix("").parts)).replace("mcsim.mcsim", "mcsim")
    for folder in ("mcsim", "kernels", "models")
    for file in sorted((ROOT / folder).rglob("*.py"))
    if ">>> " in file.read_text()
]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_examples_in_docstrings_run(name, empty_folder):
    outcome = doctest.testmod(importlib.import_module(name), extraglobs={"mcsim": mcsim})
    assert outcome.attempted
    assert not outcome.failed


def test_the_notebook_runs_and_shows_progress_tables_and_figures(tmp_path):
    notebook = nbformat.read(ROOT / "docs/tutorial.ipynb", as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output.get("data", {}) for output in outputs]
    pages = [one.get("text/html", "") for one in shown]
    assert any('<progress value="1.000">' in page for page in pages)
    assert any("<table>" in page and "NACK error" in page for page in pages)
    assert any("image/png" in one for one in shown)
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []


@pytest.mark.parametrize(
    "name",
    [
        "README.md",
        "docs/tutorial.md",
        "docs/commands.md",
        "docs/campaigns.md",
        "docs/models.md",
        "docs/formats.md",
        "docs/long-words.md",
        pytest.param("docs/receivers.md", marks=pytest.mark.validate),
    ],
)
def test_examples_in_the_docs_run(cli, name, request):
    if name == "docs/receivers.md":
        request.getfixturevalue("build")()
    ran = 0
    for language, text in re.findall(r"```(\w+)\n(.*?)```", (ROOT / name).read_text(), re.DOTALL):
        if language == "toml":
            Path(text.split()[1]).write_text(text)
        elif language == "python":
            exec(text, {})
        elif language == "sh":
            for line in re.findall(r"^mcsim ([^#\n]*)", text, re.MULTILINE):
                skip_unless_installed(line)
                ran += bool(cli(line))
    assert ran


@pytest.mark.parametrize(
    ("script", "arguments", "shown"),
    [
        ("ladder", [], "transformer"),
        ("conformance", ["--rx", "2", "--tolerance-db", "0.5"], "noncoherent"),
        ("receivers", ["--codebook", "nr", "--receiver", "low-complexity", "--tolerance-db", "1"], "e-10"),
        pytest.param("formats", ["--format", "0", "--tolerance-db", "1"], "0.01", marks=pytest.mark.validate),
        ("neural_decoder", [], "neural  ACK error"),
    ],
)
def test_example_scripts_run(script, arguments, shown, tmp_path, monkeypatch, capsys):
    if script == "neural_decoder":
        pytest.importorskip("onnx")
        pytest.importorskip("onnxruntime")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [script, *arguments])
    runpy.run_path(str(ROOT / "examples" / f"{script}.py"))
    assert shown in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


def test_every_key_and_public_name_is_documented():
    assert [
        key for key in mcsim.Scenario.model_fields if f"`{key}`" not in (ROOT / "docs/keys.md").read_text()
    ] == []
    assert [
        name
        for name in mcsim.__all__
        if f"`{getattr(mcsim, name).__name__}" not in (ROOT / "docs/commands.md").read_text()
    ] == []
