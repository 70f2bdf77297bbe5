"""Making archives."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from . import _native
from ._archive import Archive
from ._errors import Error, check_complete, first_of
from ._keys import Identities, Protection, protection
from ._names import PATH_TYPES, AnyPath, Paths, shown
from ._output import Output, Target, output_to
from ._places import Where
from ._remote import URL
from ._reports import Problem, Summary, Watcher, problems_from
from ._settings import BLOCK_SIZE, LEVEL, Choice, Compression, choose


def pack(
    output: Target,
    paths: Paths,
    *,
    level: int = LEVEL,
    block_size: int = BLOCK_SIZE,
    long: bool | None = None,
    dictionary: bool = True,
    directory: AnyPath | None = None,
    exclude: Paths = (),
    exclude_caches: bool = False,
    gitignore: bool = False,
    dereference: bool = False,
    one_file_system: bool = False,
    reproducible: bool = False,
    parity: float | str | None = None,
    recipients: str | Iterable[str] | None = None,
    passphrase: str | None = None,
    overwrite: bool = False,
    strict: bool = True,
    threads: int = 0,
    progress: Watcher | None = None,
) -> Summary:
    """Packs files and folders into a new archive. The options are those of `zivar create`.

    `output` is a path or a writable binary file. A path gets the archive whole or not at all, and
    a file that is already there is replaced only with `overwrite`.

    `parity` is a percentage, such as 5 or "5%". The archive is encrypted to `recipients`, which are age
    or SSH public keys, or with a `passphrase`.

    An entry that cannot be stored raises `IncompleteError`. With `strict` off it is left out with
    a warning, and listed in the summary's `problems`.
    """
    compression = Compression(level=level, block_size=block_size, long=long, dictionary=dictionary, threads=threads)
    protected = protection(parity, recipients, passphrase)
    choice = choose(
        paths,
        directory,
        exclude,
        reproducible,
        exclude_caches=exclude_caches,
        gitignore=gitignore,
        dereference=dereference,
        one_file_system=one_file_system,
    )
    with output_to(output, overwrite) as out:
        summary = pack_into(out, choice, compression, protected, progress)
        judge(out, summary.problems, strict)
        keep_unless_empty(out, summary)
    return summary


def merge(
    output: Target,
    inputs: Iterable[Where | Archive],
    *,
    parity: float | str | None = None,
    recipients: str | Iterable[str] | None = None,
    passphrase: str | None = None,
    identity: Identities | None = None,
    decrypt: bool = False,
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    progress: Watcher | None = None,
) -> Summary:
    """Joins archives into a new one by copying their blocks. Of two entries with one path, the later wins.

    `output`, `overwrite`, `recipients` and `passphrase` are as in `pack`. Without `parity`, it gets the
    largest share that any input has. `storage_options` are for the inputs that are URLs.

    `identity` and `passphrase` open the inputs that are encrypted. Their contents go into an archive
    that is not encrypted only with `decrypt`. With that or with `recipients`, `passphrase` serves only to
    open the inputs or a key file.
    """
    if isinstance(inputs, (*PATH_TYPES, Archive)):
        raise TypeError("the inputs must be a list of archives")
    if decrypt and recipients is not None:
        raise ValueError("decrypt and recipients contradict each other")
    only_opens = decrypt or recipients is not None
    if identity is not None and passphrase is not None and not only_opens:
        raise ValueError("the passphrase may be the key's, so give recipients for the output, or decrypt=True")
    protected = protection(parity, recipients, None if only_opens else passphrase)

    def opened(where: Where | Archive) -> Archive:
        if isinstance(where, Archive):
            return where
        options = storage_options if isinstance(where, str) and URL.match(where) else None
        return Archive(where, identity=identity, passphrase=passphrase, storage_options=options)

    archives = [opened(where) for where in inputs]
    if not archives:
        raise ValueError("there are no archives to merge")
    for archive in archives:
        if archive.encrypted and not (protected.encrypts or decrypt):
            raise ValueError(
                f"{shown(archive.name)} is encrypted, and the output would not be; "
                "give recipients or a passphrase for it, or decrypt=True"
            )
    with output_to(output, overwrite) as out:
        summary = merge_into(out, archives, protected, progress)
        judge(out, summary.problems, strict=True)
        keep_unless_empty(out, summary)
    return summary


def pack_into(
    out: Output, choice: Choice, compression: Compression, protected: Protection, progress: Watcher | None
) -> Summary:
    (entries, size, stored), rows = _native.pack(
        out.name, out.sink, out.own_files, choice, compression, protected, progress
    )
    return Summary(entries=entries, bytes=size, archive_bytes=stored, problems=problems_from(rows))


def merge_into(out: Output, archives: list[Archive], protected: Protection, progress: Watcher | None) -> Summary:
    readers = [archive._reader for archive in archives]
    (entries, size, stored), rows, may_hold_fragments = _native.merge(out.name, out.sink, readers, protected, progress)
    problems = problems_from(rows)
    if may_hold_fragments:
        message = "a dictionary that was passed on may hold fragments of removed or overridden files"
        problems += (Problem(path="", kind="fragments", severity="note", message=message),)
    return Summary(entries=entries, bytes=size, archive_bytes=stored, problems=problems)


def judge(out: Output, problems: tuple[Problem, ...], strict: bool) -> None:
    """Makes sure that nothing is left out unnoticed. Its caller must be the function that the user called."""
    if strict:
        check_complete(problems, f"{shown(out.name)} would be incomplete")
    if serious := [problem.message for problem in problems if problem.severity != "note"]:
        warnings.warn(f"{shown(out.name)}: {first_of(serious)}", stacklevel=3)


def keep_unless_empty(out: Output, summary: Summary) -> None:
    if summary.entries == 0 and out.replaces_data:
        raise Error(f"{shown(out.name)}: there was nothing to store, so it was not replaced")
