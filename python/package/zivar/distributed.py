"""Packing one tree on the workers of a Dask cluster.

The caller lists the tree and cuts the list into parts. A worker packs each part into a file of its
own, and the caller merges those. Packing a part again does no harm, so Dask can give the work of a
lost worker to another.
"""

import contextlib
import dataclasses
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from . import _native
from ._archive import Archive
from ._errors import check_complete
from ._keys import Protection, protection
from ._names import AnyPath, Paths, absolute, shown
from ._output import Target, output_to
from ._reports import Problem, Summary, Watcher, problems_from
from ._settings import BLOCK_SIZE, LEVEL, Choice, Compression, PlanRow, choose
from ._writing import judge, keep_unless_empty, merge_into, pack_into

if TYPE_CHECKING:
    from distributed import Client

__all__ = ["pack"]

# A smaller part would spend too much on its own dictionary.
LEAST_PART_BYTES = 32 << 20
# Each part brings a dictionary, and a merge has to recompress what needs more than 255 of them.
MOST_PARTS = 128
# What an entry costs a worker beside its contents, as so many bytes of them.
ENTRY_WEIGHT = 4096


@dataclass
class _Part:
    paths: list[str] = field(default_factory=list)
    bytes: int = 0
    dereference: bool = False


def pack(
    client: "Client",
    output: Target,
    paths: Paths,
    *,
    parts: int | None = None,
    scratch: AnyPath | None = None,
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
    threads: int = 1,
    progress: Watcher | None = None,
) -> Summary:
    """Does what `zivar.pack` does on the workers of `client`, and gives an archive with the same entries.

    The tree is cut into at most `parts` parts, by default according to its size, and each is packed
    on `threads` threads. The parts wait in a hidden folder within `scratch`, by default beside the
    output, which is removed however the job ends. The caller and every worker must see the tree and
    that folder under the same paths.

    If the archive is to be encrypted, the parts are too, to a key that never leaves this process.
    """
    if parts is not None and parts < 1:
        raise ValueError(f"parts must be at least 1, not {parts}")
    compression = Compression(level=level, block_size=block_size, long=long, dictionary=dictionary, threads=threads)
    protected = protection(parity, recipients, passphrase)
    private, public = _native.throwaway_key() if protected.encrypts else (None, None)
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
        shared = out.folder if scratch is None else absolute(scratch)
        if shared is None:
            raise ValueError("the output is a file object, so scratch must name a folder that the workers share")
        rows, left_out = _native.plan(out.name, out.own_files, choice)
        problems = problems_from(left_out)
        refusal = f"{shown(out.name)} would be incomplete" if strict else None
        if refusal:
            check_complete(problems, refusal)
        with _hidden_folder(shared) as folder:
            cut = _cut(rows, parts, choice.dereference)
            files = {os.path.join(folder, f"{number}.zva"): part for number, part in enumerate(cut)}
            problems += _pack_parts(client, files, choice, compression, public, refusal, progress)
            judge(out, problems, strict)
            summary = merge_into(out, [Archive(file, identity=private) for file in files], protected, None)
        keep_unless_empty(out, summary)
    return dataclasses.replace(summary, problems=problems + summary.problems)


def _cut(rows: list[PlanRow], count: int | None, dereference: bool) -> list[_Part]:
    """Runs of neighbours, of about equal weight. They do not depend on the cluster, and so nor does the archive."""
    total = sum(size + ENTRY_WEIGHT for _, size, _, _ in rows)
    count = count or max(1, min(total // LEAST_PART_BYTES, MOST_PARTS))
    parts: dict[int, _Part] = {}
    homes: dict[tuple[int, int], int] = {}
    passed = 0
    for source, size, is_symlink, shared_file in rows:
        number = (passed + size // 2) * count // total
        passed += size + ENTRY_WEIGHT
        if is_symlink and dereference:
            # It could not be followed, perhaps for a loop that a worker with only this path would not see.
            number = count
        elif shared_file is not None:
            # Hard links are known as such only within one archive.
            number = homes.setdefault(shared_file, number)
        part = parts.setdefault(number, _Part(dereference=dereference and number < count))
        part.paths.append(source)
        part.bytes += size
    return list(parts.values()) or [_Part()]


def _pack_parts(
    client: "Client",
    files: dict[str, _Part],
    choice: Choice,
    compression: Compression,
    recipient: str | None,
    refusal: str | None,
    progress: Watcher | None,
) -> tuple[Problem, ...]:
    """Has each part packed into its file. With a `refusal`, the first entry that is lost ends the job."""
    from distributed import as_completed

    waiting = {}
    found: dict[str, tuple[Problem, ...]] = {}
    done, total = 0, sum(part.bytes for part in files.values())
    try:
        for file, part in files.items():
            share = _Share(
                file,
                Choice(
                    paths=part.paths,
                    directory=choice.directory,
                    dereference=part.dereference,
                    recursive=False,
                    fixed_time=choice.fixed_time,
                ),
                compression,
                Protection(recipients=None if recipient is None else [recipient]),
            )
            waiting[client.submit(share.pack, key=f"zivar-pack-{os.urandom(16).hex()}", priority=part.bytes)] = file
        for future in as_completed(list(waiting), loop=client.loop):
            file = waiting[future]
            found[file] = future.result()
            # Or Dask would pack the part again if its worker were lost later.
            future.release()
            del waiting[future]
            if refusal:
                check_complete(found[file], refusal)
            done += files[file].bytes
            if progress is not None:
                progress(done, total)
    finally:
        for future in waiting:
            future.release()
    return tuple(problem for file in files for problem in found[file])


@dataclass(frozen=True)
class _Share:
    """One task. Dask would search a plain list of paths for the names of other tasks."""

    file: str
    choice: Choice = field(repr=False)
    compression: Compression
    protected: Protection = field(repr=False)

    def pack(self) -> tuple[Problem, ...]:
        folder = os.path.dirname(self.file)

        def check_wanted(*_: object) -> None:
            # Dask cannot stop a task that is running, so the task looks whether the job has ended.
            if not os.path.isdir(folder):
                raise FileNotFoundError(
                    f"a worker does not see {shown(folder)}; the workers must share the file system with the caller"
                )

        check_wanted()
        with output_to(self.file, overwrite=True) as out:
            return pack_into(out, self.choice, self.compression, self.protected, check_wanted).problems


@contextlib.contextmanager
def _hidden_folder(parent: str) -> Iterator[str]:
    folder = tempfile.mkdtemp(prefix=".zivar-parts-", dir=parent)
    try:
        yield folder
    finally:
        # Under another name, it can gain no part from a worker that is still running.
        with contextlib.suppress(OSError):
            os.rename(folder, folder + "-ended")
            folder += "-ended"
        shutil.rmtree(folder, ignore_errors=True)
