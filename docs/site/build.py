"""Build the manual as a site in build/manual. It needs no server or network, and any warning fails the build."""

import inspect
import re
import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib
from sphinx.cmd.build import main as sphinx
from tutorials import refresh

import popgrowth as pg

HERE = Path(__file__).resolve().parent
CHECKOUT = HERE.parents[1]


def reference() -> str:
    entries = ["Reference\n=========\n\nEvery public name, from its docstring."]
    for module in (pg, pg.demography, pg.datasets):
        entries.append(f"{module.__name__}\n{'-' * len(module.__name__)}\n\n.. currentmodule:: {module.__name__}")
        for name in sorted(getattr(module, "__all__", ["load", "names", "path"]), key=str.lower):
            if inspect.isclass(thing := getattr(module, name)):
                entries.append(f".. autoclass:: {name}\n   :members:")
            elif inspect.isfunction(thing):
                entries.append(f".. autofunction:: {name}")
    return "\n\n".join(entries) + "\n"


def front_page() -> str:
    """The README, whose table of pages also gives the site's menu."""
    readme = (CHECKOUT / "README.md").read_text(encoding="utf-8")
    pages = dict.fromkeys(re.findall(r"\((docs/[\w-]+)\.md", readme.partition("## Manual")[2]))
    menu = "\n".join([*pages, "reference", "datasets/README"])
    return f"{readme}\n```{{toctree}}\n:hidden:\n{menu}\n```\n"


def build(source: Path, site: Path) -> int:
    for tutorial in sorted(HERE.parent.glob("tutorial-*.md")):
        refresh(tutorial)
    for folder in ("docs", "datasets", "examples"):
        shutil.copytree(CHECKOUT / folder, source / folder)
    (source / "README.md").write_text(front_page(), encoding="utf-8")
    (source / "reference.rst").write_text(reference(), encoding="utf-8")
    shutil.rmtree(site, ignore_errors=True)
    failed = sphinx(
        ["-q", "-W", "-c", str(HERE), "-D", "root_doc=README", "-d", str(source / "_cache"), str(source), str(site)]
    )
    if not failed:
        shutil.copyfile(site / "README.html", site / "index.html")
        print(f"Open {site / 'index.html'}")
    return failed


if __name__ == "__main__":
    matplotlib.use("Agg")
    with tempfile.TemporaryDirectory() as staging:
        sys.exit(build(Path(staging), CHECKOUT / "build" / "manual"))
