"""Every example script, and every Python block and `kst` command of the README and the manual."""

import contextlib
import io
import os
import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest

import pennylane_kst as kst
from pennylane_kst._cli import main

ROOT = Path(__file__).parents[1]
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if "```python" in page.read_text()
]
BLOCK = re.compile(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)
COMMAND = re.compile(r"^\$ kst (.*)\n((?:[^$`\n].*\n)*)", re.MULTILINE)


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_runs_and_prints_what_it_shows(page, capsys):
    if data := os.environ.get("KST_TEST_DATA"):
        Path("ions10").symlink_to(Path(data, "ions10"))
    names = {}
    for code, shown in BLOCK.findall(page.read_text()):
        if code.startswith("# Needs the downloaded data.") and not data:
            continue
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(code, page.name, "exec"), names)
        assert not shown or printed.getvalue() == shown
    for arguments, shown in COMMAND.findall(page.read_text()):
        failed = main(shlex.split(arguments))
        assert bool(failed) == shown.startswith("kst: error")
        printed = "".join(capsys.readouterr())
        assert not shown or printed == shown


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_an_example_runs(script, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [script.name, "--quick"])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out or any(Path().iterdir())


def test_the_api_page_lists_every_public_name():
    listed = set(re.findall(r"::: pennylane_kst\.(\S+)", (ROOT / "docs/api.md").read_text()))
    assert listed == {*kst.__all__, *(f"plot.{name}" for name in kst.plot.__all__)} - {"plot"}
