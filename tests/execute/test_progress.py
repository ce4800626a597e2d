import sys
from types import SimpleNamespace

import pytest
import rich.console

from sweep.execute.progress import describe_progress, progress_bar


@pytest.fixture
def shown(monkeypatch):
    """The text of each version of a notebook's output."""
    texts = []

    def update(table):
        texts.append(table._repr_mimebundle_(None, None)["text/plain"])

    def display(table, display_id):
        update(table)
        return SimpleNamespace(update=update)

    monkeypatch.setattr(rich.console, "_is_jupyter", lambda: True)
    monkeypatch.setattr(rich, "_console", None)
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    return texts


def test_a_notebook_sees_the_bar_move_without_widgets(shown):
    with progress_bar(10, 0, 1, None) as advance:
        advance(4)
        advance(6)
    for text, words in zip(shown, ("compiling", "4 of 10", "10 of 10"), strict=True):
        assert words in text


def test_a_notebook_can_do_without_it(shown):
    with progress_bar(10, 0, 1, False) as advance:
        advance(10)
    assert shown == []


def test_progress_gives_the_rate_and_the_time_left():
    assert describe_progress(1000, 91_000, 1000) == (
        "1,000 of 91,000 cells, 1,000 cells/s, 0:01:30 left"
    )


@pytest.mark.parametrize(
    ("terminal", "show", "shown"),
    [("1", None, True), ("1", False, False), ("0", None, False), ("0", True, True)],
)
def test_where_progress_shows(monkeypatch, capsys, terminal, show, shown):
    monkeypatch.setenv("TTY_COMPATIBLE", terminal)
    monkeypatch.setenv("TERM", "xterm")
    with progress_bar(10, 4, 1, show) as advance:
        advance(6)
    assert ("10 of 10 cells" in capsys.readouterr().err) == shown
