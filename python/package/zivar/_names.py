"""Paths inside an archive, which are bytes there and text here, and the checks of other small arguments."""

import operator
import os
from collections.abc import Iterable
from typing import TypeAlias

AnyPath: TypeAlias = str | bytes | os.PathLike[str] | os.PathLike[bytes]
Paths: TypeAlias = AnyPath | Iterable[AnyPath]

PATH_TYPES = (str, bytes, os.PathLike)


def encode(path: AnyPath) -> bytes:
    """An archive's names are UTF-8 whatever the locale. Other bytes are lone surrogates, as in `os`."""
    plain = os.fspath(path)
    return plain.encode("utf-8", "surrogateescape") if isinstance(plain, str) else plain


def decode(name: bytes) -> str:
    return name.decode("utf-8", "surrogateescape")


def listed(paths: Paths) -> list[AnyPath]:
    """One path counts as a list of one, and not as a list of its characters."""
    return [paths] if isinstance(paths, PATH_TYPES) else list(paths)


def encode_all(paths: Paths) -> list[bytes]:
    return [encode(path) for path in listed(paths)]


def shown(name: str) -> str:
    """A name as it can safely be printed."""
    return name if name.isprintable() else repr(name)


def absolute(path: AnyPath) -> str:
    """Unlike `os.path.abspath`, it keeps `..`, which may follow a symbolic link."""
    name = os.fsdecode(path)
    return name if os.path.isabs(name) or not name else os.path.join(os.getcwd(), name)


def not_negative(name: str, number: int) -> int:
    number = operator.index(number)
    if number < 0:
        raise ValueError(f"{name} must not be negative, but is {number}")
    return number
