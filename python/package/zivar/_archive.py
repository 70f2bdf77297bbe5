"""An open archive."""

import operator
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from . import _native
from ._entry import Entry, from_row
from ._errors import DamagedError, check_complete, first_of
from ._file import File
from ._keys import Identities, opening
from ._names import PATH_TYPES, AnyPath, Paths, absolute, decode, encode, encode_all, not_negative, shown
from ._places import Where, place_of
from ._reports import Extracted, Generation, Watcher, problems_from

if TYPE_CHECKING:
    from typing_extensions import Self

Row = TypeVar("Row", bound=tuple[Any, ...])


@dataclass(frozen=True, kw_only=True)
class Extraction:
    destination: str
    paths: list[bytes] | None
    exclude: list[bytes]
    existing: str
    strip_components: int
    same_owner: bool
    max_size: int | None
    threads: int


class Archive:
    """A `.zva` archive, open for reading.

    `where` is a path, an `http://`, `https://` or `s3://` URL, or a seekable binary file, which is
    left open. `storage_options` say how to reach a URL, and `cache_bytes` bounds the decoded blocks
    that are kept, in place of a bound that suits the archive's size.

    `generation` opens it as it was then. An encrypted archive needs its `passphrase`, or an `identity`:
    the path or the contents of an age or SSH key file, or a list of those. A protected key takes both.

    Threads can share an archive, a forked process can go on using it, and it can be pickled. As a
    collection it holds the paths of all its entries.
    """

    def __init__(
        self,
        where: Where,
        *,
        generation: int | None = None,
        identity: Identities | None = None,
        passphrase: str | None = None,
        storage_options: Mapping[str, Any] | None = None,
        cache_bytes: int | None = None,
    ) -> None:
        self._place = place_of(where, storage_options, opening(cache_bytes, generation, identity, passphrase))
        self._closed = False
        self._opened: _native.Reader | None = self._place.open()
        for warning in self._opened.warnings():
            warnings.warn(f"{shown(self.name)}: {warning}", stacklevel=2)

    @property
    def _reader(self) -> _native.Reader:
        reader = self._opened
        if reader is None:
            self._check_open()
            reader = self._opened = self._place.open()
        return reader

    def _check_open(self) -> None:
        if self._closed:
            raise ValueError(f"{shown(self.name)}: the archive is closed")

    @property
    def name(self) -> str:
        """Its path, or its URL without any password or query."""
        return self._place.name

    @property
    def closed(self) -> bool:
        return self._closed

    @property
    def blocks_decoded(self) -> int:
        """How many times this process has decoded one of its blocks."""
        return self._reader.blocks_decoded()

    @property
    def repaired_bytes(self) -> int:
        """How many damaged bytes this process has set right from its parity, in memory only."""
        return self._reader.repaired_bytes()

    @property
    def encrypted(self) -> bool:
        """Whether it took a key or a passphrase to open it."""
        return self._reader.is_encrypted()

    @property
    def generation(self) -> int:
        """The number of the generation that it shows: 1 for a new archive, and one more for each update."""
        return self._reader.generation()

    def history(self) -> list[Generation]:
        """All generations of the file, oldest first, whichever of them it shows."""
        return [
            Generation(
                generation=number,
                entries=entries,
                original_bytes=original,
                archive_bytes=stored,
                newest_mtime_ns=newest,
            )
            for number, entries, original, stored, newest in self._reader.history()
        ]

    def read(self, path: AnyPath, offset: int = 0, length: int | None = None) -> bytes:
        """A file's contents, or up to `length` bytes of them from `offset` on.

        A negative `offset` counts from the end. Symbolic links are followed while they stay inside the archive.
        """
        if length is not None:
            not_negative("length", length)
        return self._reader.read(encode(path), operator.index(offset), length)

    def read_many(self, paths: Paths, *, threads: int = 0) -> list[bytes]:
        """The contents of many files, in the order given. Each block is decoded once, on all cores by default."""
        return self._reader.read_many(encode_all(paths), not_negative("threads", threads))

    def open(self, path: AnyPath) -> File:
        """A file as a seekable binary file. `io.TextIOWrapper` makes text of it."""
        return File(self._place, self._reader, decode(encode(path)))

    def entry(self, path: AnyPath, *, follow_symlinks: bool = False) -> Entry:
        """All that is recorded of one entry. The empty path is the root."""
        return from_row(self._reader.entry(encode(path), follow_symlinks))

    def listdir(self, path: AnyPath = "") -> list[str]:
        """The names in a directory, in the order of their bytes."""
        return [decode(child.rpartition(b"/")[2]) for child, _ in self._reader.child_paths(encode(path))]

    def scandir(self, path: AnyPath = "") -> list[Entry]:
        """The entries of a directory."""
        return [from_row(row) for row in self._reader.children(encode(path))]

    def entries(self, path: AnyPath = "") -> Iterator[Entry]:
        """Every entry below a directory, each directory before what it holds."""
        return map(from_row, depth_first(self._reader.children, encode(path)))

    def files(self, patterns: Paths | None = None) -> list[str]:
        """The paths of the regular files: of all, or of those that `patterns` name.

        A pattern is a file, a directory, or a glob such as `*.jpg` or `train/**/*.png`. One that
        names nothing is a `NotFoundError`.
        """
        rows = self._reader.select([b"."] if patterns is None else encode_all(patterns))
        return [decode(path) for path, kind in rows if kind == "file"]

    def walk(self, path: AnyPath = "") -> Iterator[tuple[str, list[str], list[str]]]:
        """Like `os.walk`: each directory's path, its directories' names, which can be pruned, and its other names."""
        waiting = [self.entry(path, follow_symlinks=True).path]
        while waiting:
            directory = waiting.pop()
            directories: list[str] = []
            others: list[str] = []
            for child, kind in self._reader.child_paths(encode(directory)):
                (directories if kind == "directory" else others).append(decode(child.rpartition(b"/")[2]))
            yield directory, directories, others
            waiting.extend(f"{directory}/{name}" if directory else name for name in reversed(directories))

    def extract(
        self,
        destination: AnyPath = ".",
        paths: Paths | None = None,
        *,
        exclude: Paths = (),
        existing: Literal["refuse", "skip", "overwrite"] = "refuse",
        strip_components: int = 0,
        same_owner: bool = True,
        max_size: int | None = None,
        strict: bool = True,
        threads: int = 0,
        progress: Watcher | None = None,
    ) -> Extracted:
        """Writes all entries, or those that `paths` name as in `files`, into the folder `destination`.

        Nothing outside that folder is touched, and no file is left half written. If an entry cannot
        be written, the others still are, and then `IncompleteError` is raised unless `strict` is off.
        """
        if existing not in ("refuse", "skip", "overwrite"):
            raise ValueError(f"existing must be 'refuse', 'skip' or 'overwrite', not {existing!r}")
        job = Extraction(
            destination=absolute(destination),
            paths=None if paths is None else encode_all(paths),
            exclude=encode_all(exclude),
            existing=existing,
            strip_components=not_negative("strip_components", strip_components),
            same_owner=bool(same_owner),
            max_size=None if max_size is None else not_negative("max_size", max_size),
            threads=not_negative("threads", threads),
        )
        entries, size, kept, rows = self._reader.extract(job, progress)
        problems = problems_from(rows)
        if strict:
            check_complete(problems, f"{shown(self.name)} was not wholly extracted")
        return Extracted(entries=entries, bytes=size, kept=kept, problems=problems)

    def verify(self, *, threads: int = 0, progress: Watcher | None = None) -> None:
        """Checks every byte, and raises `DamagedError` if any is not as it was written."""
        damage, paths = self._reader.verify(not_negative("threads", threads), progress)
        files = tuple(map(decode, paths))
        if damage or files:
            lost = [f"cannot be read: {first_of([shown(file) for file in files])}"] if files else []
            error = DamagedError(f"{shown(self.name)}: " + "; ".join(([first_of(damage)] if damage else []) + lost))
            error.files = files
            raise error

    def close(self) -> None:
        """Lets go of the file or the connections, once every file from `open` is closed too."""
        self._closed, self._opened = True, None

    def __enter__(self) -> "Self":
        self._check_open()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __contains__(self, path: object) -> bool:
        return isinstance(path, PATH_TYPES) and self._reader.contains(encode(path))

    def __iter__(self) -> Iterator[str]:
        return (decode(path) for path, _ in depth_first(self._reader.child_paths, b""))

    def __len__(self) -> int:
        return self._reader.entry_count() - 1

    def __getstate__(self) -> dict[str, Any]:
        # The copy opens its place when it is first used, so that it can pass through a process that cannot.
        self._check_open()
        return {**self.__dict__, "_opened": None}

    def __repr__(self) -> str:
        return f"<zivar.Archive {self.name!r}{', closed' if self._closed else ''}>"


def depth_first(children: Callable[[bytes], list[Row]], top: bytes) -> Iterator[Row]:
    """A row begins with its path and its kind. No native state is held, so a fork may come at any point."""
    open_directories = [iter(children(top))]
    while open_directories:
        for row in open_directories[-1]:
            yield row
            if row[1] == "directory":
                open_directories.append(iter(children(row[0])))
                break
        else:
            open_directories.pop()
