"""What jobs say of themselves."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from ._names import decode

Severity: TypeAlias = Literal["note", "warning", "error"]
ProblemRow: TypeAlias = tuple[bytes, str, Severity, str]
GenerationRow: TypeAlias = tuple[int, int, int, int, int | None]

# Is told the bytes done, and the bytes in all once those are known.
Watcher: TypeAlias = Callable[[int, int | None], object]


@dataclass(frozen=True, kw_only=True)
class Problem:
    """An entry that was left out, or did not arrive as it was."""

    path: str
    kind: str
    """Such as `unreadable`, `changed`, `exists`, `damaged`, `metadata` or `ignored`."""
    severity: Severity
    """Only an `error` means that something is missing or wrong."""
    message: str

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What a new archive holds."""

    entries: int
    bytes: int
    """The length of all files together."""
    archive_bytes: int
    problems: tuple[Problem, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Extracted:
    """What an extraction wrote."""

    entries: int
    bytes: int
    kept: int
    """The entries that were already there, and were skipped as asked."""
    problems: tuple[Problem, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Generation:
    """An archive as it was first written, or as one update left it."""

    generation: int
    """Its number, from 1."""
    entries: int
    original_bytes: int
    """The length of its files together."""
    archive_bytes: int
    """How long the archive was then."""
    newest_mtime_ns: int | None = field(repr=False)

    @property
    def newest_mtime(self) -> float | None:
        """The latest time at which any of its entries was modified, in seconds since 1970."""
        return None if self.newest_mtime_ns is None else self.newest_mtime_ns / 1_000_000_000


def problems_from(rows: Iterable[ProblemRow]) -> tuple[Problem, ...]:
    return tuple(
        Problem(path=decode(path), kind=kind, severity=severity, message=message)
        for path, kind, severity, message in rows
    )
