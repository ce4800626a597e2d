"""Where a store lives: a folder on a disk, or a prefix in an object store."""

import contextlib
import os
import shutil
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from zarr.storage import FsspecStore, LocalStore

from sweep.errors import InputError
from sweep.paths import is_url
from sweep.store.locks import file_lock, lease
from sweep.versions import DISTRIBUTION


class LocalFolder:
    def __init__(self, path: Path) -> None:
        self._name = str(path)
        self._path = path.absolute()  # A worker has a working directory of its own.

    def __str__(self) -> str:
        return self._name

    def zarr_store(self) -> LocalStore:
        return LocalStore(self._path)  # Given the path, xarray would cut it at ; or #, as a URL.

    def exists(self) -> bool:
        return self._path.exists()

    def read(self, name: str) -> bytes | None:
        try:
            return (self._path / name).read_bytes()
        except OSError:
            return None

    def names(self) -> list[str]:
        if self._path.is_file():
            raise InputError(
                f"{self} is a file, and a store is a folder. Choose another output path."
            )
        return os.listdir(self._path) if self.exists() else []

    def remove(self, names: Collection[str]) -> None:
        for entry in self._path.iterdir():
            if entry.name in names and entry.is_symlink():
                entry.unlink()
            elif entry.name in names:
                shutil.rmtree(entry)

    def lock(self) -> contextlib.AbstractContextManager[None]:
        return file_lock(self._path, str(self))

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise _cannot("write to", self, error) from error


class ObjectFolder:
    """Anything that fsspec opens. Credentials come from the environment, and are never stored."""

    def __init__(self, url: str) -> None:
        self._url = url.rstrip("/")

    def __str__(self) -> str:
        return self._url

    def zarr_store(self) -> FsspecStore:
        from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper

        # Given the URL, Zarr would open a session that nothing closes, and that complains at exit.
        files, root = self._open()
        return FsspecStore(AsyncFileSystemWrapper(files, asynchronous=True), path=root)

    def exists(self) -> bool:
        return bool(self.names())

    def read(self, name: str) -> bytes | None:
        files, root = self._open()
        with self._reporting("read"), contextlib.suppress(FileNotFoundError):
            return files.cat_file(f"{root}/{name}")
        return None

    def names(self) -> list[str]:
        files, root = self._open()
        with self._reporting("read"), contextlib.suppress(FileNotFoundError):
            paths = (path.rstrip("/") for path in files.ls(root, detail=False))
            # An object at the prefix itself is a file in the way, unless it only marks a folder.
            return [p.rpartition("/")[2] for p in paths if p != root or files.size(root)]
        return []

    def remove(self, names: Collection[str]) -> None:
        files, root = self._open()
        for name in set(names) & set(self.names()):
            files.rm(f"{root}/{name}", recursive=True)

    def lock(self) -> contextlib.AbstractContextManager[None]:
        return lease(*self._open(), str(self))

    def writing(self) -> contextlib.AbstractContextManager[None]:
        return self._reporting("write to")

    def _open(self) -> tuple[Any, str]:
        import fsspec

        try:
            files, root = fsspec.url_to_fs(self._url, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            raise InputError(
                f"Cannot open {self}: {error}. For s3://, run: pip install "
                f'"{DISTRIBUTION}[s3]". Other URLs need their own fsspec package, such as gcsfs.'
            ) from error
        return files, root

    @contextlib.contextmanager
    def _reporting(self, action: str) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # Each service's library has its own kinds.
            raise _cannot(action, self, error) from error


Folder = LocalFolder | ObjectFolder


def locate(location: str | os.PathLike[str]) -> Folder:
    text = str(location).removeprefix("file://")
    if not text.strip():
        raise InputError("The store's path is empty. Give a folder, such as result.zarr.")
    return ObjectFolder(text) if is_url(text) else LocalFolder(Path(text).expanduser())


def _cannot(action: str, folder: Folder, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or error
    return InputError(
        f"Cannot {action} {folder}: {cause}. Put that right and run again; "
        "finished chunks are kept."
    )
