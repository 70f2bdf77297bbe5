"""An archive as a read-only fsspec file system, under the protocol `zva`."""

import contextlib
import errno
import os
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta, timezone
from typing import Any, NoReturn

import fsspec
from fsspec.utils import tokenize

from . import _remote
from ._archive import Archive
from ._entry import Entry
from ._errors import Error, NotADirectory, NotFoundError
from ._file import File, SharedFile
from ._keys import Hidden, Identities, revealed
from ._places import Where

__all__ = ["ZivarFileSystem"]

Info = dict[str, Any]

EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


def _hiding_secrets(options: Mapping[str, Any]) -> dict[str, Any]:
    def hide(name: str, value: Any) -> Any:
        if name in ("identity", "passphrase") and value is not None:
            return Hidden(revealed(value))
        # In a chain, these may be the options of an archive around this one.
        return _hiding_secrets(value) if name in ("target_options", "zva") and isinstance(value, Mapping) else value

    return {name: hide(name, value) for name, value in options.items()}


class _Discreet(type(fsspec.AbstractFileSystem)):  # type: ignore[misc]
    """fsspec keeps a file system's arguments and hashes their text into a token, which Dask then shows.

    Guessing a passphrase from that hash would be far quicker than from the archive.
    """

    def __call__(cls, *args: Any, **options: Any) -> Any:
        return super().__call__(*args, **_hiding_secrets(fsspec.config.apply_config(cls, options)))


class ZivarFileSystem(fsspec.AbstractFileSystem, metaclass=_Discreet):  # type: ignore[misc]
    """The entries of the archive `fo`: a path, any URL that fsspec knows, a binary file or an `Archive`.

    `generation`, `identity`, `passphrase` and `cache_bytes` are as for `Archive`. `target_options`, and
    any other keyword, say how to reach a URL. Without `fo`, each path names its own archive, as
    `zva://data/t.csv::s3://bucket/x.zva` does.
    """

    protocol = "zva"
    root_marker = ""
    # A kept instance would go on showing an archive that has since been replaced.
    cachable = False

    def __init__(
        self,
        fo: Where | Archive | None = None,
        target_protocol: str | None = None,
        target_options: Mapping[str, Any] | None = None,
        *,
        cache_bytes: int | None = None,
        generation: int | None = None,
        identity: Identities | Hidden[Identities] | None = None,
        passphrase: str | Hidden[str] | None = None,
        **options: Any,
    ) -> None:
        super().__init__()
        self._options = {**options, **(target_options or {})}
        if isinstance(fo, Archive) and generation is not None and generation != fo.generation:
            raise ValueError("an open Archive has its generation already; give its path or URL instead")
        self._opening: dict[str, Any] = {
            "cache_bytes": cache_bytes,
            "generation": generation,
            "identity": identity,
            "passphrase": passphrase,
        }
        self._named: dict[str, Archive] = {}
        self._archive = self._open_archive(fo, target_protocol) if fo is not None and fo != "" else None

    def _open_archive(self, where: Any, protocol: str | None) -> Archive:
        if isinstance(where, Archive):
            return where
        opening = {name: revealed(value) for name, value in self._opening.items()}
        if isinstance(where, fsspec.core.OpenFile):
            where = _Held(where.fs, where.path)
        elif isinstance(where, str):
            url = where if protocol is None or "://" in where else f"{protocol}://{where}"
            protocol = fsspec.core.split_protocol(url)[0] or "file"
            options = {**fsspec.config.conf.get(protocol, {}), **self._options}
            options.update(options.pop(protocol, {}))
            objection = _remote.objection(url, options)
            if "::" not in url and objection is None:
                return Archive(url, storage_options=options, **opening)
            try:
                target, path = fsspec.core.url_to_fs(url, **self._options)
            except ImportError as error:
                raise ImportError(f"{error}: {objection}" if objection else str(error)) from error
            is_local = isinstance(target, fsspec.get_filesystem_class("file"))
            where = path if is_local else _Held(target, path)
        return Archive(where, **opening)

    def _locate(self, path: str) -> tuple[Archive, str, str]:
        """The archive, the path within it, and what must follow another such path to name the archive again."""
        path = self._strip_protocol(path)
        if self._archive is not None:
            return self._archive, path, ""
        inner, _, where = path.partition("::")
        if not where:
            raise ValueError(f"{path!r} names no archive: write zva://PATH::ARCHIVE, or give the archive as fo")
        if where not in self._named:
            self._named[where] = self._open_archive(where, None)
        return self._named[where], inner.rstrip("/"), f"::{where}"

    @classmethod
    def _strip_protocol(cls, path: Any) -> Any:
        if isinstance(path, list):
            return [cls._strip_protocol(one) for one in path]
        return super()._strip_protocol(path).lstrip("/")

    def invalidate_cache(self, path: str | None = None) -> None:
        """Has the archives that paths have named opened anew."""
        self._named.clear()

    def info(self, path: str, **options: Any) -> Info:
        archive, inner, suffix = self._locate(path)
        return _describe(archive, archive.entry(inner), inner + suffix)

    def ls(self, path: str, detail: bool = True, **options: Any) -> list[Info] | list[str]:
        infos = self._infos(path)
        return infos if detail else [info["name"] for info in infos]

    def _infos(self, path: str) -> list[Info]:
        archive, inner, suffix = self._locate(path)
        try:
            entries = archive.scandir(inner)
        except NotADirectory:
            return [self.info(path)]
        return [_describe(archive, entry, f"{inner}/{entry.name}".lstrip("/") + suffix) for entry in entries]

    def walk(self, path: str, maxdepth: int | None = None, topdown: bool = True, **options: Any) -> Iterator[Any]:
        """fsspec's own would pass over a damaged directory in silence, and follow links in circles."""
        if maxdepth is not None and maxdepth < 1:
            raise ValueError("maxdepth must be at least 1")
        on_error, path = options.get("on_error", "omit"), self._strip_protocol(path)
        try:
            infos = self._infos(path)
        except OSError as error:
            if callable(on_error):
                on_error(error)
            elif on_error == "raise" or not isinstance(error, NotFoundError):
                raise
            return
        archive_suffix = self._locate(path)[2]
        directories: dict[str, Info] = {}
        files: dict[str, Info] = {}
        for info in infos:
            name = "" if info["name"] == path else info["name"].removesuffix(archive_suffix).rpartition("/")[2]
            (directories if info["type"] == "directory" else files)[name] = info
        shown = (directories, files) if options.get("detail") else (list(directories), list(files))
        if topdown:
            yield (path, *shown)
        for name in shown[0] if maxdepth != 1 else ():
            if not directories[name]["islink"]:
                yield from self.walk(directories[name]["name"], maxdepth and maxdepth - 1, topdown, **options)
        if not topdown:
            yield (path, *shown)

    def glob(self, path: str, maxdepth: int | None = None, **options: Any) -> Any:
        if self._archive is not None:
            return super().glob(path, maxdepth, **options)
        archive, inner, suffix = self._locate(path)
        found = type(self)(archive).glob(inner, maxdepth, **options)
        if isinstance(found, dict):
            return {name + suffix: {**info, "name": name + suffix} for name, info in found.items()}
        return [name + suffix for name in found]

    # fsspec's own tests take any error, such as a refused password, for a missing file.

    def exists(self, path: str, **options: Any) -> bool:
        return self._type_of(path) is not None

    def isfile(self, path: str) -> bool:
        return self._type_of(path) == "file"

    def isdir(self, path: str) -> bool:
        return self._type_of(path) == "directory"

    def _type_of(self, path: str) -> str | None:
        try:
            return str(self.info(path)["type"])
        except NotFoundError:
            return None

    def modified(self, path: str) -> datetime:
        return EPOCH + timedelta(seconds=self.info(path)["mtime"])

    def ukey(self, path: str) -> str:
        return str(tokenize(self._locate(path)[0].name, self._opening["generation"], self.info(path)))

    def cat_file(self, path: str, start: int | None = None, end: int | None = None, **options: Any) -> bytes:
        archive, inner, _ = self._locate(path)
        if start is None and end is None:
            return archive.read(inner)
        first, last, _ = slice(start, end).indices(archive.entry(inner, follow_symlinks=True).size)
        return archive.read(inner, first, max(last - first, 0))

    def cat(self, path: Any, recursive: bool = False, on_error: str = "raise", **options: Any) -> Any:
        if self._archive is not None and isinstance(path, list) and not recursive and not options:
            paths = self.expand_path(path)
            try:
                return dict(zip(paths, self._archive.read_many(paths), strict=True))
            except Error:
                pass  # Reading them singly tells which failed.
        return super().cat(path, recursive, on_error, **options)

    def _open(self, path: str, mode: str = "rb", *args: Any, **options: Any) -> File:
        if mode != "rb":
            self._refuse(path)
        archive, inner, _ = self._locate(path)
        return SharedFile(archive._place, archive._reader, inner)

    def _refuse(self, path: Any, *args: Any, **options: Any) -> NoReturn:
        raise OSError(errno.EROFS, os.strerror(errno.EROFS), path)

    mkdir = makedirs = rmdir = rm = rm_file = cp_file = mv = _refuse


class _Held:
    """A file of another file system, kept together with that, since some close their files when they go."""

    def __init__(self, fs: fsspec.AbstractFileSystem, path: str) -> None:
        self.fs, self.path, self.name = fs, path, fs.unstrip_protocol(path)
        file = fs.open(path, "rb")
        self.read, self.seek, self.tell = file.read, file.seek, file.tell

    def __reduce__(self) -> tuple[Any, ...]:
        return _Held, (self.fs, self.path)


def _describe(archive: Archive, entry: Entry, name: str) -> Info:
    """As on a local disk, a symbolic link has the type and size of what it leads to."""
    link = {}
    if entry.is_symlink():
        link = {"destination": entry.target}
        with contextlib.suppress(NotFoundError):
            entry = archive.entry(entry.path, follow_symlinks=True)
    return {
        "name": name,
        "type": entry.type if entry.type in ("file", "directory") else "other",
        "size": entry.size,
        "islink": bool(link),
        "mode": entry.mode,
        "mtime": entry.mtime,
        "uid": entry.uid,
        "gid": entry.gid,
        **link,
    }
