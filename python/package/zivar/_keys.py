"""How an archive is opened or protected, in forms whose secrets never show in a `repr` or a message."""

import operator
import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Generic, TypeAlias, TypeVar

from . import _native
from ._names import AnyPath, absolute, listed, not_negative

T = TypeVar("T")

# A key file's path, or its contents.
Identities: TypeAlias = AnyPath | Iterable[AnyPath]

# No path that someone gives for a key has any of these, and every key has one.
SIGNS_OF_A_KEY = (b"AGE-SECRET-KEY-", b"-----BEGIN ", b"\n")


@dataclass(frozen=True, repr=False)
class Hidden(Generic[T]):
    """Carries a secret through code that prints or hashes its arguments."""

    value: T

    def __repr__(self) -> str:
        return "<hidden>"


def revealed(value: T | Hidden[T]) -> T:
    return value.value if isinstance(value, Hidden) else value


@dataclass(frozen=True, kw_only=True, repr=False)
class Opening:
    """How an archive is opened, wherever it is."""

    cache_bytes: int | None
    generation: int | None
    passphrase: str | None
    identities: tuple[str | bytes, ...]
    """The paths of key files as text, and the contents of others as bytes."""

    @property
    def keys(self) -> list[bytes]:
        """The contents of all. A file is read only now, so that a pickle has no more than its path."""
        return [read(key) if isinstance(key, str) else key for key in self.identities]


def opening(
    cache_bytes: int | None, generation: int | None, identity: Identities | None, passphrase: str | None
) -> Opening:
    if generation is not None and not 1 <= operator.index(generation) < 1 << 64:
        raise ValueError(f"generations are numbered from 1, so there is no generation {generation}")
    return Opening(
        cache_bytes=None if cache_bytes is None else not_negative("cache_bytes", cache_bytes),
        generation=generation,
        passphrase=checked(passphrase),
        identities=() if identity is None else tuple(map(path_or_contents, listed(identity))),
    )


def path_or_contents(identity: AnyPath) -> str | bytes:
    """A key that was taken for a path would be shown in the error that no such file exists."""
    if isinstance(identity, str | bytes):
        contents = os.fsencode(identity)
        if any(sign in contents.upper() for sign in SIGNS_OF_A_KEY):
            return contents
    return absolute(identity)


def read(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read()


def checked(passphrase: str | None) -> str | None:
    if passphrase is None:
        return None
    if not isinstance(passphrase, str):
        raise TypeError(f"the passphrase must be text, not {type(passphrase).__name__}")
    # The encoder's own error would carry the whole passphrase.
    if any("\ud800" <= character <= "\udfff" for character in passphrase):
        raise ValueError("the passphrase is not valid Unicode")
    return passphrase


@dataclass(frozen=True, kw_only=True, repr=False)
class Protection:
    """What a new archive gets against damage and against other readers."""

    parity: float | None = None
    """In percent. 0 is none, and `None` is as much as the inputs have."""
    recipients: list[str] | None = None
    passphrase: str | None = None

    @property
    def encrypts(self) -> bool:
        return self.recipients is not None or self.passphrase is not None


def protection(
    parity: float | str | None, recipients: str | Iterable[str] | None, passphrase: str | None
) -> Protection:
    """Only `None` means no encryption. An empty list or passphrase is refused, as a bad key is."""
    if recipients is not None and passphrase is not None:
        raise ValueError("an archive is encrypted either to recipients or with a passphrase, not both")
    if isinstance(recipients, str):
        recipients = [recipients]
    chosen = Protection(
        parity=None if parity is None else percent(parity),
        recipients=None if recipients is None else list(recipients),
        passphrase=checked(passphrase),
    )
    _native.check_protection(chosen)
    return chosen


def percent(parity: float | str) -> float:
    try:
        share = float(parity.removesuffix("%") if isinstance(parity, str) else parity)
    except ValueError:
        share = -1
    if parity is True or not (share == 0 or 1 <= share <= 100):
        raise ValueError(f"parity must be a percentage from 1 to 100, such as 5 or '5%', or 0 for none, not {parity!r}")
    return share
