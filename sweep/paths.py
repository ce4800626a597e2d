"""The paths that users give."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from sweep.errors import InputError


def is_url(location: object) -> bool:
    return isinstance(location, str) and "://" in location


def missing_ending(path: object, endings: Sequence[str]) -> str | None:
    """A sentence that offers the path with one of these endings, if that exists."""
    found = (f"{path}{ending}" for ending in endings if os.path.exists(f"{path}{ending}"))
    return next((f"Did you mean {name}?" for name in found), None)


def with_ending(output: str | os.PathLike[str], endings: Sequence[str], what: str) -> Path:
    """The ending chooses the format, and keeps a slip from overwriting an experiment."""
    path = Path(os.path.expanduser(output))
    if path.suffix.lower() not in endings:
        raise InputError(
            f"Cannot write {what} as {str(path)!r}. End its name with {' or '.join(endings)}."
        )
    return path


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Makes the file's folder, and explains a failure to write it."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"Cannot write {path}: {cause}. Choose another path.") from error
