"""The manual's Python runs as it stands, and so do the released manual's and every example."""

import ast
import re
import runpy
import shlex
import sys
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]

pytestmark = pytest.mark.filterwarnings("ignore::mrjax.errors.ModelWarning")


def _programs():
    """The Python of each page, today's and as released. Those with the same code count once."""
    texts = {page: "\n".join(BLOCK.findall(page.read_text())) for page in PAGES}
    texts |= {path: path.read_text() for path in sorted(ROOT.glob("tests/released/programs/*"))}
    distinct = {ast.dump(ast.parse(text)): path for path, text in texts.items() if text}
    return [
        pytest.param(path, texts[path], id=path.relative_to(ROOT).as_posix())
        for path in distinct.values()
    ]


@pytest.mark.parametrize(("path", "program"), _programs())
def test_a_pages_python_runs(path, program, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(compile(program, str(path), "exec"), names)
    assert len(names) > 1


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_an_example_runs(script, tmp_path, monkeypatch, capsys):
    arguments = []
    if script.name == "county_fan.py":
        import mrjax

        mrjax.synthetic(6, 18, step=5, years=20).save(tmp_path / "model")
        arguments = ["model", "--draws", "20"]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [script.name, *arguments])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out or list(tmp_path.glob("*.png"))


def test_the_tutorial_gives_what_it_says(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, printed = (ROOT / "docs/tutorial/first-projection.md").read_text(), ""
    for kind, block in re.findall(r"^```(sh|toml)\n(.*?)^```", page, re.DOTALL | re.MULTILINE):
        if kind == "toml":
            with open("my-model/model.toml", "a") as settings:
                settings.write(f"\n{block}")
        for line in block.splitlines() if kind == "sh" else ():
            ran = cli(*shlex.split(line)[1:])
            assert (ran.status, ran.err) == (0, ""), line
            printed += ran.out
    assert re.search(r"All +841,280 +1\.62 +[\d.]+ +82\.0", printed)
    assert "hills_keep_people" in Path("report.html").read_text()
    rows = pd.read_excel("regions.xlsx", engine="calamine")
    rows = rows.query("scenario == 'baseline' and year == 2030")
    assert rows["population"].sum() == 858_000


def test_the_api_reference_has_every_public_module():
    pages = "".join(page.read_text() for page in ROOT.glob("docs/reference/api/*.md"))
    public = {f"mrjax.{module.stem}" for module in ROOT.glob("mrjax/[!_]*.py")}
    assert set(re.findall(r"^::: (\S+)", pages, re.MULTILINE)) == public | {"mrjax_kernels"}


def test_the_reference_has_every_code():
    from mrjax.errors import CODES

    tables = (ROOT / "docs/reference/errors.md").read_text().partition("## Codes of")[2]
    assert set(re.findall(r"^\| `(\S+)`", tables, re.MULTILINE)) == set(CODES)


def test_the_readme_leads_to_every_page():
    reached, waiting = set(), [ROOT / "README.md"]
    while waiting:
        page = waiting.pop().resolve()
        if page not in reached:
            reached.add(page)
            links = re.findall(r"\]\(([^)#:]+\.md)", page.read_text())
            waiting += [page.parent / link for link in links]
    assert [page for page in PAGES if page.resolve() not in reached] == []
