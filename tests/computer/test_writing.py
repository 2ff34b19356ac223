"""Where results go: consoles, shells, files and pipes."""

import base64
import builtins
import codecs
import errno
import os
import re
import resource
import sys
from xml.etree import ElementTree

import popgrowth as pg
from popgrowth.common.shell import command_line

WOLF = pg.datasets.path("wolf")
KAUAI = "Kaua\u02bbi fence"


def test_a_console_that_lacks_a_letter_still_gets_the_answer(start, cases, tmp_path):
    process = start("scenario", cases / "hawaii.toml", "-o", "h.html", variables={"PYTHONIOENCODING": "cp1252"})
    out, err = process.communicate()
    assert process.returncode == 0, err
    assert rb"Kaua\u02bbi fence" in out
    assert KAUAI in (tmp_path / "h.html").read_text(encoding="utf-8")
    assert b"Warning" not in err


def test_only_a_csv_file_with_accents_has_the_mark_that_excel_needs(cli, cases, tmp_path):
    arguments = ("scenario", cases / "hawaii.toml", "--replicates", 100)
    cli(*arguments, "-o", tmp_path / "h.csv")
    assert (tmp_path / "h.csv").read_bytes() == codecs.BOM_UTF8 + cli(*arguments, "--format", "csv").out.encode()
    assert pg.write_tables(pg.datasets.load("wolf"), tmp_path / "w.csv").read_bytes().startswith(b"time,")


def test_a_command_is_quoted_for_the_windows_prompt(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    words = ["popgrowth", r"C:\My counts\a.csv", r"C:\b.csv", "R&D", 'a "b"', "my folder\\", "--seed=1", ""]
    typed = r'popgrowth "C:\My counts\a.csv" C:\b.csv "R&D" "a ""b""" "my folder\\" --seed=1 ""'
    assert command_line(words) == typed


def test_a_read_only_file_is_refused_before_the_work(cli, tmp_path):
    kept = tmp_path / "kept.csv"
    kept.write_text("mine")
    kept.chmod(0o444)
    run = cli("fit", tmp_path / "never read.csv", "-o", kept)
    assert (run.code, kept.read_text()) == (2, "mine")
    assert "read-only" in run.err


def test_a_file_that_is_open_elsewhere_is_refused(cli, tmp_path, monkeypatch):
    kept, real_open = tmp_path / "kept.csv", open
    kept.write_text("mine")

    def as_on_windows(path, mode="r", *others, **named):
        if path == kept and mode != "r":
            raise PermissionError(errno.EACCES, "Permission denied")
        return real_open(path, mode, *others, **named)

    monkeypatch.setattr(builtins, "open", as_on_windows)
    run = cli("fit", WOLF, "-o", kept)
    assert (run.code, kept.read_text()) == (2, "mine")
    assert "Close any program that has it open" in run.err


def test_a_folder_that_cannot_be_entered_is_named(cli, tmp_path):
    closed = tmp_path / "closed"
    closed.mkdir(mode=0)
    cli("fit", WOLF, "--model", "egpn")  # imports need the rights that are given up below
    user = os.geteuid()
    os.seteuid(user or 65534)
    try:
        writing, reading = cli("fit", WOLF, "-o", closed / "a.csv"), cli("fit", closed / "a.csv")
    finally:
        os.seteuid(user)
        closed.chmod(0o700)
    assert "Permission denied. Choose a folder that you may write in" in writing.err
    assert "Cannot read" in reading.err


def test_a_name_that_is_too_long_is_refused(cli, tmp_path):
    name = tmp_path / ("x" * 300 + ".csv")
    assert "Shorten the name" in cli("fit", WOLF, "-o", name).err
    assert "File name too long" in cli("fit", name).err


def test_a_write_that_runs_out_of_room_keeps_the_old_file(start, tmp_path):
    (tmp_path / "fit.json").write_text("mine")
    process = start("fit", WOLF, "--model", "egpn", "-o", "fit.json", limits=[(resource.RLIMIT_FSIZE, 100)])
    assert b"Error: Cannot write fit.json" in process.communicate()[1]
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("fit.json", "mine")]


def test_a_closed_pipe_is_no_error_and_a_full_disk_is_named(start):
    reader, writer = os.pipe()
    os.close(reader)
    with open("/dev/full", "wb") as full:
        piped, filled = (start("fit", WOLF, "--model", "egpn", stdout=out) for out in (writer, full))
    os.close(writer)
    assert b"Error" not in piped.communicate()[1] and piped.returncode == 0
    assert filled.communicate()[1].endswith(b"No space left on device. Name a file elsewhere with -o.\n")


def test_dollars_and_control_characters_in_a_name_stay_text(cli, cases, tmp_path):
    text = (cases / "hawaii.toml").read_text(encoding="utf-8").replace(KAUAI, r"$\\frac{ \u0007 $5")
    (tmp_path / "odd.toml").write_text(text)
    for ending in ("html", "xlsx"):
        assert cli("scenario", tmp_path / "odd.toml", "--replicates", 100, "-o", tmp_path / f"o.{ending}").code == 0
    images = re.findall(r"svg\+xml;base64,([^\"]+)", (tmp_path / "o.html").read_text(encoding="utf-8"))
    words = ["".join(ElementTree.fromstring(base64.b64decode(image)).itertext()) for image in images]
    assert any(r"$\frac{" in each for each in words)


def test_examples_never_replace_a_changed_file(cli, tmp_path):
    assert [cli("examples", tmp_path / "new").code for _ in range(2)] == [0, 0]
    changed = tmp_path / "new" / "examples" / "pronghorn.toml"
    changed.write_text("mine")
    assert "pronghorn.toml would be lost" in cli("examples", tmp_path / "new").err
    assert changed.read_text() == "mine"
