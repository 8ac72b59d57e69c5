import io
import logging
import multiprocessing
import os
import sys
import threading
import time

import pytest

import variates as v
from variates.support import notices, status_line
from variates.support.notices import progress


class Terminal(io.TextIOWrapper):
    def __init__(self, encoding="utf-8"):
        super().__init__(io.BytesIO(), encoding, newline="", write_through=True)

    def isatty(self):
        return True

    def written(self):
        return self.buffer.getvalue().decode(self.encoding)

    def screen(self):
        """The lines as they would look, with each return going back over the text."""
        lines = []
        for line in self.written().split("\n"):
            shown = ""
            for part in line.split("\r"):
                shown = part + shown[len(part) :]
            lines.append(shown.rstrip())
        return lines

    def wait_for(self, text):
        deadline = time.monotonic() + 30
        while text not in self.screen()[-1]:
            assert time.monotonic() < deadline, self.screen()
            time.sleep(0.001)


@pytest.fixture
def attach(monkeypatch):
    """Called within a test, since pytest puts its own streams back after a fixture."""
    monkeypatch.setattr(status_line, "QUIET_SECONDS", 0)
    monkeypatch.setattr(status_line, "_INNER_SECONDS", 0)
    monkeypatch.setattr(status_line, "_TICK_SECONDS", 0.001)

    def attach(encoding="utf-8"):
        terminal = Terminal(encoding)
        monkeypatch.setattr(sys, "stderr", terminal)
        monkeypatch.setattr(sys, "stdout", terminal)
        return terminal

    return attach


def let_it_tick():
    time.sleep(0.03)


def test_the_line_appears_within_a_step_and_leaves_nothing(attach):
    terminal = attach()
    with progress("Solving"):
        terminal.wait_for("Solving, ")
    assert terminal.screen() == [""]
    assert "write" not in vars(terminal)


def test_quick_work_writes_nothing(attach, monkeypatch):
    terminal = attach()
    monkeypatch.setattr(status_line, "QUIET_SECONDS", 60)
    with progress("Solving"):
        let_it_tick()
    assert terminal.written() == ""


def test_nested_work_shares_the_line(attach):
    terminal = attach()
    with progress("Outer", 4) as advance:
        advance()
        with progress("Inner"), progress("Inner"):
            terminal.wait_for(" left > Inner")
            assert terminal.screen()[0].startswith(f"Outer {'━' * 5}{'─' * 15} 1/4, ")
            assert terminal.screen()[0].count("Inner") == 1
        advance()
        terminal.wait_for("2/4")
        assert "Inner" not in terminal.screen()[0]


def test_the_time_left_follows_the_pace_so_far():
    activity = status_line.Activity("Runs", 4000)
    activity.done = 1000
    assert activity.bar(activity.started + 25).endswith("1,000/4,000, 1 min 15 s left")


def test_prints_and_logs_come_out_whole(attach):
    terminal = attach()
    logger = logging.Logger("model")
    logger.addHandler(logging.StreamHandler())
    with progress("A long description"):
        terminal.wait_for("A long")
        print("one", end="")
        let_it_tick()
        print(" two")
        terminal.wait_for("A long")
        logger.warning("three")
        terminal.wait_for("A long")
    assert terminal.screen() == ["one two", "three", ""]


def test_an_interrupt_clears_the_line(attach):
    terminal = attach()
    with pytest.raises(KeyboardInterrupt), progress("Outer"):
        abandoned = progress("Inner")
        abandoned.__enter__()
        terminal.wait_for("Inner")
        raise KeyboardInterrupt
    let_it_tick()
    assert terminal.screen() == [""]
    assert "write" not in vars(terminal)


def test_the_line_never_wraps(attach):
    terminal = attach()
    with progress("x" * 200):
        terminal.wait_for("x")
        with progress("Inner"):
            terminal.wait_for("Inner")
    assert max(map(len, terminal.written().split("\r"))) < 80


def test_a_breakpoint_keeps_its_prompt(attach):
    terminal = attach()
    in_debugger = "with progress('Runs'): wait()"
    exec(in_debugger, {"__name__": "pdb", "progress": progress, "wait": let_it_tick})
    assert terminal.written() == ""


def test_only_the_main_thread_of_the_main_process_shows_progress(attach, monkeypatch):
    attach()
    assert status_line.is_wanted()
    answers = []
    thread = threading.Thread(target=lambda: answers.append(status_line.is_wanted()))
    thread.start()
    thread.join()
    assert answers == [False]
    monkeypatch.setattr(multiprocessing, "parent_process", os.getppid)
    assert not status_line.is_wanted()


@pytest.mark.parametrize("stream", [None, io.StringIO(), io.TextIOWrapper(io.BytesIO())])
def test_nothing_shows_off_a_terminal(monkeypatch, stream):
    monkeypatch.setattr(sys, "stderr", stream)
    assert not status_line.is_wanted()


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_progress_and_warnings_reach_any_terminal(attach, encoding):
    terminal = attach(encoding)
    with progress("[/Δ]", 2) as advance:
        advance()
        terminal.wait_for("[/Delta] ##########---------- 1/2")
    with pytest.warns(v.VariatesWarning, match="Delta <= 1"):
        notices.warn("Δ ≤ 1", v.FitWarning)
