"""The file that a job writes: it appears whole or not at all."""

import contextlib
import errno
import fcntl
import io
import os
import stat
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Protocol, TypeAlias

from ._names import PATH_TYPES, AnyPath
from ._places import name_of
from ._remote import URL

ACCESS_LIST = "system.posix_acl_access"


class Writable(Protocol):
    def write(self, data: bytes, /) -> int | None: ...


Target: TypeAlias = AnyPath | Writable


@dataclass(frozen=True)
class Output:
    name: str
    sink: int | Callable[[bytes], None]
    """A file descriptor, or a function that writes all that it is given."""
    own_files: list[str] = field(default_factory=list)
    """The files that must not be packed into it."""
    replaces_data: bool = False
    folder: str | None = None


def output_to(target: Target, overwrite: bool) -> contextlib.AbstractContextManager[Output]:
    if isinstance(target, str) and URL.match(target):
        raise ValueError("an archive cannot be written to a URL; give a file from fsspec.open(url, 'wb') instead")
    if isinstance(target, io.TextIOBase):
        raise TypeError("the output file must be opened in binary mode")
    if hasattr(target, "write"):
        return to_object(target)  # type: ignore[arg-type]
    if not isinstance(target, PATH_TYPES):
        raise TypeError(f"the output is a path or a writable binary file, not {type(target).__name__}")
    return to_path(os.fsdecode(target), overwrite)


@contextlib.contextmanager
def to_object(file: Writable) -> Iterator[Output]:
    def write_all(data: bytes) -> None:
        while data:
            written = file.write(data)
            if written == 0 or (written is None and isinstance(file, io.RawIOBase)):
                raise BlockingIOError(errno.EAGAIN, "The output takes no more bytes")
            data = b"" if written is None else data[written:]

    own_files = []
    with contextlib.suppress(AttributeError, OSError):
        own_files.append(f"/dev/fd/{file.fileno()}")  # type: ignore[attr-defined]
    yield Output(name_of(file), write_all, own_files)
    if hasattr(file, "flush"):
        file.flush()


@contextlib.contextmanager
def to_path(name: str, overwrite: bool) -> Iterator[Output]:
    # A symbolic link to the old archive stays a link.
    path = os.path.realpath(name)
    if os.path.isdir(path):
        raise failure(errno.EISDIR, name)
    if os.path.lexists(name) and not overwrite:
        raise FileExistsError(errno.EEXIST, "Exists, and only overwrite=True replaces it", name)
    folder = os.path.dirname(path)
    temporary = os.path.join(folder, f".zivar-{os.urandom(8).hex()}.tmp")
    with contextlib.ExitStack() as stack:
        old = stack.enter_context(locked(path, name)) if os.path.exists(path) else None
        stack.callback(remove, temporary)
        try:
            new = create(temporary, 0o666 if old is None else 0o600)
        except OSError as error:
            raise failure(error.errno or errno.EIO, name) from None
        stack.callback(os.close, new)
        if old is not None:
            pass_on_access(old, new)
        yield Output(name, new, [temporary, path], old is not None and os.fstat(old).st_size > 0, folder)
        os.fsync(new)
        publish(new, temporary, path, overwrite)
    # A folder that may be written but not read cannot be synced.
    with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
        stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
        os.fsync(handle)


def create(temporary: str, mode: int) -> int:
    """Where Linux allows, the file has no name yet, so that even a kill leaves nothing."""
    if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
        with contextlib.suppress(OSError):
            return os.open(os.path.dirname(temporary), os.O_TMPFILE | os.O_WRONLY, mode)
    return os.open(temporary, os.O_CREAT | os.O_EXCL | os.O_WRONLY, mode)


def publish(file: int, temporary: str, path: str, overwrite: bool) -> None:
    if not os.path.lexists(temporary):
        # Only with a directory's descriptor does Python follow the link. An absolute path then ignores it.
        os.link(f"/proc/self/fd/{file}", temporary if overwrite else path, src_dir_fd=file)
        if not overwrite:
            return
    # File systems without nameless files tend to lack hard links and exclusive renaming too.
    elif not overwrite and os.path.lexists(path):
        raise failure(errno.EEXIST, path)
    os.replace(temporary, path)


@contextlib.contextmanager
def locked(path: str, name: str) -> Iterator[int]:
    """Keeps `zivar add` out of a file that is about to be replaced, where its work would be lost."""
    if not os.path.isfile(path):
        raise OSError(errno.EINVAL, "Not a regular file; open it, and give the file object", name)
    with open(path, "rb", 0) as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            raise OSError(errno.EBUSY, "Another process is updating the archive", name) from None
        except OSError:
            pass  # The file system has no locks.
        try:
            yield file.fileno()
        finally:
            # Closing is not enough if a process that was forked meanwhile has the file too.
            with contextlib.suppress(OSError):
                fcntl.flock(file, fcntl.LOCK_UN)


def pass_on_access(old: int, new: int) -> None:
    """Gives the new file the old one's owner, mode and access list. What cannot be kept lets nobody in."""
    status = os.fstat(old)
    try:
        if os.fstat(new).st_gid != status.st_gid:
            os.fchown(new, -1, status.st_gid)
        if has_access_list(old):
            os.setxattr(new, ACCESS_LIST, os.getxattr(old, ACCESS_LIST))
        elif has_access_list(new):
            os.removexattr(new, ACCESS_LIST)
        os.fchmod(new, stat.S_IMODE(status.st_mode) & 0o777)
        os.fchown(new, status.st_uid, -1)
    except OSError:
        pass  # Each step that failed would have let more people in.


def has_access_list(file: int) -> bool:
    try:
        return hasattr(os, "listxattr") and ACCESS_LIST in os.listxattr(file)
    except OSError as error:
        if error.errno == errno.ENOTSUP:
            return False
        raise


def remove(path: str) -> None:
    with contextlib.suppress(OSError):
        os.unlink(path)


def failure(code: int, name: str) -> OSError:
    return OSError(code, os.strerror(code), name)
