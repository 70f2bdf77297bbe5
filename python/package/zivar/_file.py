"""One file of an archive, behind Python's interface for binary files."""

import errno
import io
import operator
import os
import threading
import weakref
from collections.abc import Callable
from typing import Any

from . import _native
from ._names import encode
from ._places import Place

# A block's usual size. Less would only mean more calls, and more would decode what may not be wanted.
BUFFER_BYTES = 64 << 10
# A read into the caller's buffer passes through memory of its own, this much at a time.
MOST_BYTES_AT_ONCE = 64 << 20


class Unbuffered(io.RawIOBase):
    mode = "rb"

    def __init__(self, reader: _native.Reader, path: str) -> None:
        self.reader: _native.Reader | None = reader
        self.name = path
        self.path = encode(path)
        self.position = 0
        # This raises the right error for anything but a file.
        reader.read(self.path, 0, 0)
        self.size = reader.entry(self.path, True)[2][0]

    def open_reader(self) -> _native.Reader:
        if self.reader is None:
            raise ValueError("I/O operation on closed file")
        return self.reader

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        self.open_reader()
        return self.position

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        starts = {os.SEEK_SET: 0, os.SEEK_CUR: self.tell(), os.SEEK_END: self.size}
        if whence not in starts:
            raise ValueError(f"whence must be 0, 1 or 2, not {whence}")
        position = starts[whence] + operator.index(offset)
        if not 0 <= position < 1 << 63:
            raise OSError(errno.EINVAL, "Cannot seek to that position", self.name)
        self.position = position
        return position

    def take(self, length: int | None) -> bytes:
        data = self.open_reader().read(self.path, self.position, length)
        self.position += len(data)
        return data

    def readall(self) -> bytes:
        return self.take(None)

    def readinto(self, buffer: Any, /) -> int:
        with memoryview(buffer) as view, view.cast("B") as room:
            data = self.take(min(len(room), MOST_BYTES_AT_ONCE))
            room[: len(data)] = data
        return len(data)

    def close(self) -> None:
        super().close()
        self.reader = None


class File(io.BufferedReader):
    """A seekable binary file, which only `Archive.open` makes. It stays usable after its archive is closed."""

    def __init__(self, place: Place, reader: _native.Reader, path: str) -> None:
        self._unbuffered = Unbuffered(reader, path)
        self._place = place
        super().__init__(self._unbuffered, BUFFER_BYTES)
        OPEN_FILES.add(self)

    def _renew_locks(self) -> None:
        """Starts the buffer afresh where it stands, since that is the only way to its lock."""
        self._unbuffered.position = max(self.tell(), 0)
        super().__init__(self._unbuffered, BUFFER_BYTES)

    @property
    def size(self) -> int:
        """The file's length."""
        return self._unbuffered.size

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return reopen, (type(self), self._place, self.name, self.tell())

    def _zivar_reader(self) -> tuple[_native.Reader, bytes]:
        """Lets an archive inside this file be read with no lock and no position."""
        return self._unbuffered.open_reader(), self._unbuffered.path


OPEN_FILES: weakref.WeakSet[File] = weakref.WeakSet()


def after_fork() -> None:
    """A thread that was reading a file is not in the child, and would hold its locks for ever."""
    for file in list(OPEN_FILES):
        if not file.closed:
            file._renew_locks()


os.register_at_fork(after_in_child=after_fork)


def after_own_seek(method: Callable[..., Any]) -> Any:
    def read(self: "SharedFile", *arguments: Any) -> Any:
        with self._turn:
            position = self._seeks.pop(threading.get_ident(), None)
            if position is None:
                # The file has been handed on, so its one position counts.
                self._seeks.clear()
            else:
                File.seek(self, position)
            return method(self, *arguments)

    return read


class SharedFile(File):
    """A file in which a thread reads from where it has itself just sought to.

    DuckDB's threads share one file, and count on the GIL to keep each seek together with its read.
    Reading gives up the GIL, so one thread's seek could come between another's two calls.
    """

    def __init__(self, place: Place, reader: _native.Reader, path: str) -> None:
        self._turn = threading.RLock()
        self._seeks: dict[int, int] = {}
        super().__init__(place, reader, path)

    def _renew_locks(self) -> None:
        self._turn = threading.RLock()
        super()._renew_locks()

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        with self._turn:
            position = self._seeks[threading.get_ident()] = super().seek(offset, whence)
            return position

    read = after_own_seek(File.read)
    read1 = after_own_seek(File.read1)
    readinto = after_own_seek(File.readinto)
    readinto1 = after_own_seek(File.readinto1)
    readline = after_own_seek(File.readline)


def reopen(kind: type[File], place: Place, path: str, position: int) -> File:
    file = kind(place, place.open(), path)
    file.seek(position)
    return file
