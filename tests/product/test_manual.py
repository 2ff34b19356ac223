"""Every Python and shell block of the manual runs, and so does every example."""

import re
import runpy
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
from matplotlib import pyplot

import popgrowth as pg

CHECKOUT = Path(__file__).parents[2]
PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)([^\n]*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.fixture(autouse=True)
def scratch_copy(tmp_path, monkeypatch):
    for folder in ("datasets", "examples"):
        shutil.copytree(CHECKOUT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@pytest.mark.parametrize("page", [page for page in PAGES if "```" in page.read_text()], ids=lambda page: page.name)
def test_code_blocks_run(page, cli):
    """A block with a file name after the word is saved under that name, for later blocks."""
    namespace = {}
    for language, label, code in BLOCK.findall(page.read_text()):
        assert language in ("python", "sh", "toml", "text", "console")
        if label:
            Path(label.strip()).write_text(code)
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "toml":
            assert tomllib.loads(code)
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                program, *arguments = shlex.split(line, comments=True) or ["popgrowth", "--version"]
                run = cli(*arguments)
                assert (program, run.code) == ("popgrowth", 0), f"{line}\n{run.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", BLOCK.sub("", page.read_text()))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page_and_the_api_page_every_name():
    readme, api = (CHECKOUT / "README.md").read_text(), (CHECKOUT / "docs" / "api.md").read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
    assert [name for name in (*pg.__all__, *pg.demography.__all__) if not re.search(rf"`{name}\b", api)] == []


@pytest.mark.parametrize("script", sorted((CHECKOUT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_example_scripts_run(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize("file", sorted((CHECKOUT / "examples").glob("*.toml")), ids=lambda path: path.name)
def test_example_files_run(file, cli):
    is_scenario = {"populations", "patches"} & tomllib.loads(file.read_text()).keys()
    run = cli("scenario", file, "--replicates", 200) if is_scenario else cli("matrix", file)
    assert run.code == 0 and run.out
