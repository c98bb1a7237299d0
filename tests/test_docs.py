"""The docs' examples run, and the docs name every key."""

import re
import runpy
import sys
from pathlib import Path

import pytest

import mcsim

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "name", ["README.md", "docs/tutorial.md", "docs/commands.md", "docs/campaigns.md", "docs/models.md"]
)
def test_examples_in_the_docs_run(cli, name):
    ran = 0
    for language, text in re.findall(r"```(\w+)\n(.*?)```", (ROOT / name).read_text(), re.DOTALL):
        if language == "toml":
            Path(text.split()[1]).write_text(text)
        elif language == "python":
            exec(text, {})
        elif language == "sh":
            for line in re.findall(r"^mcsim ([^#\n]*)", text, re.MULTILINE):
                ran += bool(cli(line))
    assert ran


@pytest.mark.parametrize(
    ("script", "arguments", "shown"),
    [
        ("ladder", [], "transformer"),
        ("conformance", ["--rx", "2", "--tolerance-db", "0.5"], "noncoherent"),
        ("neural_decoder", [], "neural  ACK error"),
    ],
)
def test_example_scripts_run(script, arguments, shown, tmp_path, monkeypatch, capsys):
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
