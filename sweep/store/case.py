"""Each array is a folder, and the usual disks of Windows and macOS take K and k for one name."""

import os
from collections.abc import Iterable
from pathlib import Path

from sweep.errors import InputError
from sweep.paths import is_url


def refuse_colliding_names(location: str | os.PathLike[str], names: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        other = seen.setdefault(name.casefold(), name)
        if other != name and not is_url(location) and _ignores_case(Path(location)):
            raise InputError(
                f"{other} and {name} differ only by case, which the disk that holds {location} "
                "ignores, so they cannot share a store. Rename one in the model."
            )


def _ignores_case(path: Path) -> bool:
    """Whether the nearest existing folder named with letters answers to their other case too."""
    path = path.expanduser().absolute()
    for folder in (path, *path.parents):
        if folder.name != folder.name.swapcase() and os.path.exists(folder):
            opposite = folder.with_name(folder.name.swapcase())
            return os.path.exists(opposite) and folder.samefile(opposite)
    return os.name == "nt"
