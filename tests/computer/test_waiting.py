"""Long work shows progress, and can be stopped."""

import os
import pty
import signal
import sys
import time

import pytest

import popgrowth as pg
from popgrowth.common import progress


def test_ctrl_c_ends_long_work_that_was_showing_progress(start, tmp_path):
    screen, terminal = pty.openpty()
    arguments = ("--model", "egss", "--horizon", 100, "--replicates", 1_500_000, "-o", "risk.json")
    process = start("risk", pg.datasets.path("grizzly"), *arguments, stderr=terminal)
    os.close(terminal)
    shown = b""
    while b"Simulating futures" not in shown:
        shown += os.read(screen, 1000)
    process.send_signal(signal.SIGINT)
    process.communicate()
    os.close(screen)
    assert process.returncode == -signal.SIGINT  # ended by the system, with no wait for Python
    assert list(tmp_path.iterdir()) == []


def test_an_interrupted_write_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: signal.default_int_handler(signal.SIGINT, None))
    with pytest.raises(KeyboardInterrupt):
        pg.write_tables(pg.datasets.load("wolf"), tmp_path / "wolf.csv")
    assert list(tmp_path.iterdir()) == []


def test_a_notebook_sees_the_outer_work_and_then_a_clear_line(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ipykernel", None)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    shown = ""
    with progress.progress("Outer", 4) as work, progress.progress("Inner", 10):
        work.advance()
        while "25%" not in shown:
            time.sleep(0.05)
            shown += capsys.readouterr().err
    assert "Outer: 25%" in shown and "Inner" not in shown
    assert capsys.readouterr().err.endswith(" \r")


def test_the_bootstrap_counts_its_refits(shown_work):
    pg.fit(pg.datasets.load("wolf"), "egpn").conf_int(method="bootstrap", replicates=200, seed=1)
    assert ("Bootstrap", 200, 200) in [(work.label, work.total, work.done) for work in shown_work]
