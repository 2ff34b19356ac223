"""Run the tutorials, and write what they print and draw back into them.

A `text` block after a block of code gets its output, and a picture after it gets its figure.
"""

import contextlib
import io
import re
import shlex
import tempfile
from pathlib import Path

import matplotlib
from matplotlib import pyplot

from popgrowth.cli import main
from popgrowth.output.examples import write_examples

STEP = re.compile(
    r"^```(?P<language>python|sh|toml|text) ?(?P<file>\S*)\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<output>.*?)^```\n)?(?:\n!\[[^\]]*\]\((?P<figure>[^)]+)\))?",
    re.MULTILINE | re.DOTALL,
)


def refresh(page: Path) -> None:
    names: dict[str, object] = {}

    def with_output(step: re.Match[str]) -> str:
        printed = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            _run(step, names)
        if step["figure"]:
            with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "popgrowth"}):
                pyplot.savefig(page.parent / step["figure"], metadata=dict.fromkeys(("Date", "Creator", "Type")))
            pyplot.close()
        if step["output"] is None:
            return step[0]
        printed.seek(0)
        text = "".join(f"{line.rstrip()}\n" for line in printed)
        return step.string[step.start() : step.start("output")] + text + step.string[step.end("output") : step.end()]

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_examples(Path(folder))
        page.write_text(STEP.sub(with_output, page.read_text(encoding="utf-8")), encoding="utf-8")


def _run(step: re.Match[str], names: dict[str, object]) -> None:
    if step["file"]:
        Path(step["file"]).write_text(step["code"], encoding="utf-8")
    elif step["language"] == "python":
        exec(step["code"], names)
    elif step["language"] == "sh":
        for line in step["code"].splitlines():
            try:
                main(shlex.split(line)[1:])
            except SystemExit as stop:
                if stop.code:
                    raise RuntimeError(f"A tutorial's command failed: {line}") from None
