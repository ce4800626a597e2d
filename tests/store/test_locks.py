import errno

import filelock
import pytest

import sweep
from tests.synthetic import stored


def refuse_locks(monkeypatch, code):
    def acquire(*_, **__):
        raise OSError(code, "No locks here")

    monkeypatch.setattr(filelock.BaseFileLock, "acquire", acquire)


def test_a_file_system_without_locks_can_still_hold_a_store(tmp_path, monkeypatch):
    refuse_locks(monkeypatch, errno.ENOLCK)
    assert sweep.info(stored(tmp_path, {"K": [1, 2]})).computed == 2


def test_any_other_failure_to_lock_is_reported(tmp_path, monkeypatch):
    refuse_locks(monkeypatch, errno.EACCES)
    with pytest.raises(sweep.InputError, match=r"Cannot write to .*No locks here"):
        stored(tmp_path, {"K": [1, 2]})
