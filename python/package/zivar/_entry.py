"""What an archive records of one entry."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from ._names import decode

Kind: TypeAlias = Literal["file", "directory", "symlink", "fifo", "char-device", "block-device"]
EntryRow: TypeAlias = tuple[
    bytes,
    Kind,
    tuple[int, int],
    tuple[int, int, int, bytes, bytes],
    int,
    bytes | None,
    tuple[int, int] | None,
    int | None,
    list[tuple[bytes, bytes]],
]


@dataclass(frozen=True, slots=True, kw_only=True)
class Entry:
    """A file, directory, link or device in an archive."""

    path: str
    """From the root, with no leading slash. The root's own is empty."""
    type: Kind
    size: int
    """A file's length, and 0 for anything else."""
    stored_bytes: int = field(repr=False, compare=False)
    """A file's share of its blocks. That of a duplicate is 0."""
    mode: int = field(repr=False)
    """The permission, set-id and sticky bits."""
    mtime_ns: int = field(repr=False)
    uid: int = field(repr=False)
    gid: int = field(repr=False)
    user: str = field(repr=False)
    group: str = field(repr=False)
    target: str | None = field(repr=False)
    """Where a symbolic link points."""
    device: tuple[int, int] | None = field(repr=False)
    """A device's major and minor number."""
    link_group: int | None = field(repr=False, compare=False)
    """For hard links: the same number for each name of one file."""
    xattrs: dict[str, bytes] = field(repr=False, hash=False)

    @property
    def name(self) -> str:
        """The last name of its path."""
        return self.path.rpartition("/")[2]

    @property
    def mtime(self) -> float:
        """Seconds since 1970."""
        return self.mtime_ns / 1_000_000_000

    def is_file(self) -> bool:
        return self.type == "file"

    def is_dir(self) -> bool:
        return self.type == "directory"

    def is_symlink(self) -> bool:
        return self.type == "symlink"


def from_row(row: EntryRow) -> Entry:
    path, kind, (size, stored), (mode, uid, gid, user, group), mtime_ns, target, device, link_group, xattrs = row
    return Entry(
        path=decode(path),
        type=kind,
        size=size,
        stored_bytes=stored,
        mode=mode,
        mtime_ns=mtime_ns,
        uid=uid,
        gid=gid,
        user=decode(user),
        group=decode(group),
        target=None if target is None else decode(target),
        device=device,
        link_group=link_group,
        xattrs={decode(name): value for name, value in xattrs},
    )
