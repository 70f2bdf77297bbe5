"""Where an archive is. A place can be pickled, and opens the same archive every time or fails."""

import functools
import io
import os
import threading
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, TypeAlias

from . import _native, _remote
from ._errors import ChangedError
from ._keys import Opening
from ._names import PATH_TYPES, AnyPath, absolute, shown
from ._remote import URL


class Seekable(Protocol):
    def read(self, size: int, /) -> bytes: ...

    def seek(self, offset: int, whence: int, /) -> object: ...

    def tell(self) -> int: ...


Where: TypeAlias = AnyPath | Seekable

# The end of an archive has its footer and the last of its index, by which it is known again.
FINGERPRINT_BYTES = 64 << 10


@dataclass
class Path:
    name: str
    absolute: str
    opening: Opening
    size: int | None = None
    fingerprint: int | None = None

    def open(self) -> _native.Reader:
        # Without the flag, opening a named pipe would wait for a writer.
        with open(self.absolute, "rb", 0, opener=lambda path, flags: os.open(path, flags | os.O_NONBLOCK)) as file:
            # An update only appends, and so leaves the archive that was first opened in place.
            size = file.seek(0, os.SEEK_END) if self.size is None else self.size
            start = max(size - FINGERPRINT_BYTES, 0)
            fingerprint = zlib.crc32(os.pread(file.fileno(), size - start, start))
            if self.fingerprint not in (None, fingerprint):
                raise ChangedError(f"{shown(self.name)}: the archive has been replaced since it was first opened")
            self.size, self.fingerprint = size, fingerprint
            return _native.Reader.local(self.name, file.fileno(), size, self.opening)


@dataclass
class Url:
    name: str
    url: str = field(repr=False)
    settings: _remote.Settings = field(repr=False)
    opening: Opening

    def open(self) -> _native.Reader:
        reader = _native.Reader.remote(self.name, self.url, self.settings, self.opening)
        self.settings = replace(self.settings, version=reader.version())
        return reader


@dataclass(frozen=True)
class FileObject:
    name: str
    file: Any
    opening: Opening

    def open(self) -> _native.Reader:
        file = self.file
        if hasattr(file, "_zivar_reader"):
            reader, path = file._zivar_reader()
            return _native.Reader.through(self.name, functools.partial(reader.read, path), file.size, self.opening)
        file.seek(0, os.SEEK_END)
        if self.is_plain():
            file.flush()
            return _native.Reader.local(self.name, file.fileno(), file.tell(), self.opening)
        return _native.Reader.through(self.name, Turns(file).read_at, file.tell(), self.opening)

    def __reduce_ex__(self, protocol: Any) -> Any:
        """A file on disk cannot be pickled, but its path can."""
        if self.is_plain() and isinstance(self.file.name, PATH_TYPES):
            path = Path(self.name, absolute(self.file.name), self.opening)
            if os.path.samestat(os.stat(path.absolute), os.fstat(self.file.fileno())):
                path.open()
                return Path, (path.name, path.absolute, path.opening, path.size, path.fingerprint)
        return super().__reduce_ex__(protocol)

    def is_plain(self) -> bool:
        """Whether its descriptor gives the same bytes, as that of a `GzipFile` does not.

        Such a file is read without its position, which a forked process would share.
        """
        is_buffered = type(self.file) in (io.BufferedReader, io.BufferedRandom)
        return type(self.file.raw if is_buffered else self.file) is io.FileIO


class Turns:
    """Lets threads take turns at a file that has one position."""

    def __init__(self, file: Seekable) -> None:
        self.file = file
        # By process, since a fork can leave a lock held by a thread that is gone.
        self.locks: dict[int, threading.Lock] = {}

    def read_at(self, offset: int, length: int) -> bytes:
        parts = []
        with self.locks.setdefault(os.getpid(), threading.Lock()):
            self.file.seek(offset, os.SEEK_SET)
            while length > 0 and (part := self.file.read(length)):
                parts.append(part)
                length -= len(part)
        return b"".join(parts)


Place: TypeAlias = Path | Url | FileObject


def place_of(where: Where, storage_options: Mapping[str, Any] | None, opening: Opening) -> Place:
    if isinstance(where, str) and URL.match(where):
        return Url(_native.without_secrets(where), where, _remote.settings(where, storage_options or {}), opening)
    if storage_options:
        raise ValueError("storage_options are only for an archive that is given by URL")
    if isinstance(where, bytes) and b"\0" in where:
        raise TypeError("bytes are taken for a path; give an archive in memory as io.BytesIO(data)")
    if isinstance(where, PATH_TYPES) and not hasattr(where, "read"):
        return Path(os.fsdecode(where), absolute(where), opening)
    if isinstance(where, io.TextIOBase):
        raise TypeError("the archive's file must be opened in binary mode")
    if not all(hasattr(where, method) for method in ("read", "seek", "tell")):
        raise TypeError(f"an archive is a path, a URL or a seekable binary file, not {type(where).__name__}")
    return FileObject(name_of(where), where, opening)


def name_of(file: object) -> str:
    name = getattr(file, "name", None)
    if not isinstance(name, PATH_TYPES):
        return f"<{type(file).__name__}>"
    name = os.fsdecode(name)
    return _native.without_secrets(name) if URL.match(name) else name
