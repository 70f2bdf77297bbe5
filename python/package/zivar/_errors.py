"""The exceptions. Each is also the built-in one that the same mistake raises elsewhere."""

import errno
import inspect
import os
import warnings
from collections.abc import Sequence

from ._names import decode, shown
from ._reports import Problem


class Error(OSError):
    """Something is wrong with an archive, or with what was asked of it."""


class NotAnArchiveError(Error, ValueError):
    """The file is something else."""


class DamagedError(Error):
    """Some bytes are not as they were written. Files that lie elsewhere can still be read."""

    files: Sequence[str] = ()
    """From `Archive.verify`: the files that cannot be read whole."""


class ChangedError(Error):
    """The archive has been cut short or replaced since it was opened. Opening it again gives the new one."""


class UnsupportedError(Error, NotImplementedError):
    """The archive needs a newer zivar."""


class NeedsKeyError(Error, PermissionError):
    """The archive is encrypted, and what would open it was not given."""


class WrongKeyError(Error, PermissionError):
    """The keys or the passphrase that were given do not open the archive."""


class NoGenerationError(Error, IndexError):
    """The archive has no generation of this number."""


class RepairedWarning(UserWarning):
    """Damage was set right from the archive's parity. What was read is correct, but the file is still damaged."""


class NotFoundError(Error, FileNotFoundError, KeyError):
    """No entry has this path, which is in `filename`."""


class NotAFileError(Error):
    """The entry has no contents to read. For a directory this is an `IsADirectoryError` too."""


class IsADirectory(NotAFileError, IsADirectoryError):
    """A directory was to be read as a file."""


class NotADirectory(Error, NotADirectoryError):
    """What was to be listed is no directory."""


class IncompleteError(Error):
    """Some entries could not be packed or extracted. `problems` says which, and why."""

    problems: Sequence[Problem] = ()


class ExistsError(IncompleteError, FileExistsError):
    """Some entries were not extracted, only because their names were taken."""


class PartlyDamaged(IncompleteError, DamagedError):
    """Some entries were not extracted, because they are damaged."""


def check_complete(problems: Sequence[Problem], outcome: str) -> None:
    """Raises an exception that begins with `outcome` if any of `problems` is an error."""
    errors = [problem for problem in problems if problem.severity == "error"]
    if not errors:
        return
    kinds = {problem.kind for problem in errors}
    kind = ExistsError if kinds == {"exists"} else PartlyDamaged if "damaged" in kinds else IncompleteError
    error = kind(f"{outcome}: {first_of([problem.message for problem in errors])}")
    error.problems = tuple(errors)
    raise error


def first_of(messages: Sequence[str]) -> str:
    return messages[0] + (f" (and {len(messages) - 1:,} more)" if len(messages) > 1 else "")


# The native module makes its exceptions with the functions below.


def about_entry(kind: str, archive: str, path: bytes) -> Error:
    error, code, cause = {
        "missing": (NotFoundError, errno.ENOENT, "Not in"),
        "dangling": (NotFoundError, errno.ENOENT, "A symbolic link to nothing in"),
        "not-a-file": (NotAFileError, errno.EINVAL, "Not a regular file in"),
        "a-directory": (IsADirectory, errno.EISDIR, "Is a directory in"),
        "not-a-directory": (NotADirectory, errno.ENOTDIR, "Not a directory in"),
    }[kind]
    return error(code, f"{cause} {shown(archive)}", decode(path))


def about_archive(kind: str, archive: str, cause: str) -> Error:
    kinds = {
        "not-an-archive": NotAnArchiveError,
        "damaged": DamagedError,
        "changed": ChangedError,
        "unsupported": UnsupportedError,
        "needs-key": NeedsKeyError,
        "wrong-key": WrongKeyError,
        "no-generation": NoGenerationError,
    }
    return kinds.get(kind, Error)(f"{shown(archive)}: {cause}")


def about_system(kind: type[Exception], archive: str, cause: str, code: int | None) -> Exception:
    if code is None:
        return kind(f"{shown(archive)}: {cause}")
    return OSError(code, os.strerror(code), archive)


def warn_of_repair(archive: str) -> None:
    """The warning points at the nearest caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    message = f"{shown(archive)}: damage was repaired in memory from its parity; `zivar repair` mends the file"
    warnings.warn(message, RepairedWarning, stacklevel=level)
