import itertools
import threading

import pytest

from sweep.execute.threads import Threads


def test_blocks_run_side_by_side_and_each_is_reported_once():
    pair, reported = threading.Barrier(2, timeout=60), []
    Threads("cpu", 2).map(lambda *_: pair.wait(), range(10), lambda n, _: reported.append(n))
    assert sorted(reported) == list(range(10))


def test_an_error_stops_an_endless_queue():
    started = []

    def task(block, _):
        started.append(block)
        if block == 3:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        Threads("cpu", 1).map(task, itertools.count(), lambda *_: None)
    assert started == [0, 1, 2, 3]
