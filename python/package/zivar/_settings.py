"""The options of a pack, checked and in the form that the native module takes."""

import operator
import os
from dataclasses import dataclass
from typing import TypeAlias

from ._names import AnyPath, Paths, absolute, encode_all, listed, not_negative

# An entry that a pack would store: its source, its bytes, whether it is a symbolic link, and which
# file it is if that has several names.
PlanRow: TypeAlias = tuple[str, int, bool, tuple[int, int] | None]

LEVEL = 4
BLOCK_SIZE = 64 << 10


@dataclass(frozen=True, kw_only=True)
class Compression:
    level: int
    block_size: int
    long: bool | None
    dictionary: bool
    threads: int

    def __post_init__(self) -> None:
        if not 1 <= operator.index(self.level) <= 9:
            raise ValueError(f"level must be from 1 to 9, not {self.level}")
        if not 4 << 10 <= operator.index(self.block_size) <= 4 << 20:
            raise ValueError(f"block_size must be from 4096 to 4194304 bytes, not {self.block_size}")
        not_negative("threads", self.threads)


@dataclass(frozen=True, kw_only=True)
class Choice:
    """What to take from the file system."""

    paths: list[str]
    directory: str
    exclude: tuple[bytes, ...] = ()
    exclude_caches: bool = False
    gitignore: bool = False
    dereference: bool = False
    one_file_system: bool = False
    recursive: bool = True
    fixed_time: int | None = None


def choose(paths: Paths, directory: AnyPath | None, exclude: Paths, reproducible: bool, **flags: bool) -> Choice:
    """A mistyped path is found out here, before any work is done."""
    base = absolute("." if directory is None else directory)
    names = [os.fsdecode(path) for path in listed(paths)]
    if not names:
        raise ValueError("there are no paths to pack")
    os.stat(os.path.join(base, "."))
    for name in names:
        os.lstat(name if directory is None or not name else os.path.join(base, name))
    return Choice(
        paths=names,
        directory=base,
        exclude=tuple(encode_all(exclude)),
        fixed_time=source_date() if reproducible else None,
        **{name: bool(flag) for name, flag in flags.items()},
    )


def source_date() -> int:
    value = os.environ.get("SOURCE_DATE_EPOCH") or "0"
    try:
        return int(value)
    except ValueError:
        raise ValueError(f"SOURCE_DATE_EPOCH is {value!r}, not a whole number of seconds since 1970") from None
