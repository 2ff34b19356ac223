"""The codes of notes, and the remedies that messages name. After adding a code, run this file to pin it."""

import ast
import json
import re
from pathlib import Path

import pandas as pd
import pytest

import popgrowth as pg
from popgrowth.app.controls import CONTROLS, PageCaller
from popgrowth.cli.caller import CommandCaller
from popgrowth.common.callers import PythonCaller, called_by
from popgrowth.common.notes import Note, not_yet_shown

HERE = Path(__file__).parent
PINNED = HERE / "note_codes.txt"
FLAGS = {
    name.removeprefix("popgrowth "): {flag.removeprefix("by name: ") for flag in flags}
    for name, flags in json.loads((HERE / "interface.json").read_text()).items()
    if name.startswith("popgrowth ")
}
# What the readers pass where the option's name is a variable.
COLUMN_OPTIONS = ("time", "abundance", "by", "lek", "count", "region", "habitat", "se", "cv", "variance", "lower")


def calls_of(*functions):
    """The first two arguments of each such call in the package: None where one is not plain text."""
    for path in Path(pg.__file__).parent.rglob("*.py"):
        tree = ast.parse(path.read_text())
        named = {
            node.targets[0].id: node.value
            for node in tree.body
            if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name)
        }
        for node in ast.walk(tree):
            if isinstance(node, ast.Call) and getattr(node.func, "id", None) in functions:
                given = [named.get(getattr(each, "id", None), each) for each in [*node.args, None, None][:2]]
                yield tuple(each.value if isinstance(each, ast.Constant) else None for each in given)


def codes():
    return sorted({code for code, _ in calls_of("Note", "Doubt", "_problem") if code})


def test_no_code_is_gone_and_each_is_pinned():
    found = codes()
    assert found == PINNED.read_text().split()
    assert [code for code in found if not re.fullmatch("[a-z][a-z0-9_]*", code)] == []


def test_each_flag_and_command_that_a_message_can_name_exists():
    every_flag = set().union(*FLAGS.values())
    options = {(name, value) for name, value in calls_of("option") if name} | {(name, None) for name in COLUMN_OPTIONS}
    assert len(options) > 40
    assert {CommandCaller(every_flag).option(*each).split()[0].split("=")[0] for each in options} <= every_flag
    for _, words in calls_of("action"):
        command, *flags = words.split()
        assert set(flags) <= FLAGS[command]


@pytest.mark.parametrize(
    ("caller", "remedy"),
    [
        (PythonCaller(), 'where={"site": "Far hill"}, or use fit_many'),
        (CommandCaller(FLAGS["report"]), "--where 'site=Far hill', or use popgrowth batch"),
        (PageCaller(), '"site=Far hill" under "Only the rows where", or use "Separate species'),
    ],
)
def test_a_remedy_is_in_the_terms_of_whoever_called(caller, remedy):
    with called_by(caller), pytest.raises(pg.DataError, match=re.escape(remedy)):
        pg.read_counts(pd.DataFrame({"site": ["Far hill", "Cove"], "year": 2001, "count": [5, 6]}))


def test_a_remedy_that_the_caller_lacks_says_where_it_is(cli, tmp_path):
    (tmp_path / "zero.csv").write_text("year,count\n" + "".join(f"{2000 + n},{n}\n" for n in range(9)))
    run = cli("batch", tmp_path / "zero.csv", "--model", "ricker", "--format", "json")
    assert "popgrowth fit" in json.loads(run.out)["series"][0]["problem"]
    (tmp_path / "index.csv").write_text("year,count\n" + "".join(f"{2000 + n},{n / 2}\n" for n in range(9)))
    problem = json.loads(cli("batch", tmp_path / "index.csv", "--format", "json").out)["series"][0]["problem"]
    assert "--observation poisson (in popgrowth report)" in problem and "--zeros missing." in problem
    assert "command line" in PageCaller().option("observation", "poisson")
    assert PageCaller().option("zeros", "missing") == f'"not surveyed" under "{CONTROLS["zeros"].label}"'


def test_a_batch_ends_with_the_code_of_each_problem():
    good = [30, 34, 29, 41, 38, 45, 40, 52]
    series = {
        "good": good,
        "zero": [0, 0.5, *good[2:]],
        "flat": [7] * 8,
        "coded": [-99, *good[1:]],
        "odd": ["?!", *good[1:]],
    }
    table = pg.fit_many(pd.DataFrame({"year": range(2001, 2009), **series}))
    assert table.iloc[:, -1].to_list() == [None, "zeros_in_index", "constant_series", "missing_code", "unreadable_cell"]


def test_a_note_is_hidden_by_itself_under_a_heading_and_not_by_words_that_it_shares():
    short, longer = Note("a", 1, "Few counts."), Note("b", 1, "Few counts. Fewer still lately.")
    assert not_yet_shown([short], [longer]) == [short]
    headed = short.about("egss")
    assert not_yet_shown([short, headed, short.about("ouss")], [headed.about("North")]) == ["ouss: Few counts."]


if __name__ == "__main__":
    gone = set(PINNED.read_text().split()) - set(codes())
    assert not gone, f"Programs may rely on {gone}."
    PINNED.write_text("\n".join(codes()) + "\n")
