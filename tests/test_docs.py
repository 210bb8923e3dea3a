"""The code in the docs runs, and their links lead somewhere."""

import re
import shlex
import sys
import warnings

import pytest
from matplotlib import pyplot

import qfbm_fast as qf
from qfbm_fast.cli import main
from tests.helpers import ROOT

PAGES = [
    ROOT / "README.md",
    ROOT / "CHANGELOG.md",
    ROOT / "CONTRIBUTING.md",
    *sorted(ROOT.glob("docs/*.md")),
]


def blocks(page, language):
    pattern = rf"(?<!<!-- not run -->\n)^```{language}\n(.*?)^```"
    return re.findall(pattern, page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    return [shlex.split(line)[1:] for line in lines if line.startswith("qfbm ")]


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_blocks(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {})
    pyplot.close("all")


@pytest.mark.parametrize("page", [p for p in PAGES if commands(p)], ids=lambda p: p.name)
def test_commands(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for arguments in commands(page):
        monkeypatch.setattr(sys, "argv", ["qfbm", *arguments])
        # A command may print a warning, and sets its own way to do so.
        with warnings.catch_warnings(action="default"), pytest.raises(SystemExit) as exit:
            main()
        assert exit.value.code == 0, arguments


def test_the_readme_links_to_every_page_and_to_nothing_missing():
    targets = re.findall(r'(?:\]\(|src=")([^)"#]+)', PAGES[0].read_text(encoding="utf-8"))
    linked = {ROOT / target for target in targets}
    assert all(path.exists() for path in linked)
    assert set(PAGES) - linked == {ROOT / "README.md", ROOT / "docs/index.md"}


def test_the_citation_has_the_version():
    assert f"\nversion: {qf.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
