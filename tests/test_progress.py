import io
import threading

import pytest

import bayes_rcinar as br
from bayes_rcinar import progress


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.written = threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        self.written.set()
        return super().write(text)


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 0)


def test_a_terminal_sees_the_outer_line_alone_and_then_nothing(monkeypatch):
    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    with progress.counting("Outer", 4, True, 1), progress.waiting(lambda: "Inner", True):
        assert terminal.written.wait(30)
    first, *_, last, _ = terminal.getvalue().lstrip("\r").split("\r")
    assert first.startswith("Outer [######   ")
    assert "Inner" not in terminal.getvalue()
    assert last.isspace()


def test_without_a_progress_bar_nothing_is_printed(polio, monkeypatch):
    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    br.INAR().fit(polio, random_seed=1, progressbar=False)
    assert not terminal.getvalue()
    br.INAR().fit(polio, random_seed=1)
    assert "Sampling [" in terminal.getvalue()
