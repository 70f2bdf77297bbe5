"""Times reading random files of a tree from a zivar archive, beside `zipfile` on a zip of it.

python benchmark.py FOLDER                      packs both first
python benchmark.py ARCHIVE.zva ARCHIVE.zip     takes two that hold the same paths
"""

import argparse
import os
import random
import statistics
import tempfile
import time
import zipfile
from collections.abc import Callable
from typing import Any

import zivar

Read = Callable[[Any, list[str]], list[bytes]]


def one_by_one(archive: Any, paths: list[str]) -> list[bytes]:
    return [archive.read(path) for path in paths]


def compare(zva: str, zip_path: str, count: int, rounds: int) -> None:
    with zivar.Archive(zva) as archive:
        files = archive.files()
    paths = random.Random(1).sample(files, min(count, len(files)))
    jobs: dict[str, tuple[Callable[[], Any], Read]] = {
        "zipfile read": (lambda: zipfile.ZipFile(zip_path), one_by_one),
        "zivar read": (lambda: zivar.Archive(zva), one_by_one),
        "zivar read_many": (lambda: zivar.Archive(zva), zivar.Archive.read_many),
    }
    with zipfile.ZipFile(zip_path) as peer:
        expected = one_by_one(peer, paths)
    times: dict[str, list[tuple[float, float]]] = {name: [] for name in jobs}
    # The jobs take turns, and each opens its archive anew, so that it starts with empty caches.
    for _ in range(rounds):
        for name, (open_archive, read) in jobs.items():
            start = time.perf_counter()
            with open_archive() as archive:
                opened = time.perf_counter()
                contents = read(archive, paths)
                times[name].append((opened - start, time.perf_counter() - opened))
            if contents != expected:
                raise SystemExit(f"{name} gave other bytes than zipfile")
            del contents, archive

    print(
        f"{len(paths):,} of {len(files):,} files, {sum(map(len, expected)) / 1e6:,.0f} MB; medians of {rounds} runs\n"
    )
    print("| Job | Open | Read | Read ÷ zipfile | Open and read ÷ zipfile |\n| --- | --- | --- | --- | --- |")
    medians = {name: [statistics.median(column) for column in zip(*runs, strict=True)] for name, runs in times.items()}
    peer_open, peer_read = medians["zipfile read"]
    for name, (opening, reading) in medians.items():
        ratios = f"{reading / peer_read:.2f} | {(opening + reading) / (peer_open + peer_read):.2f}"
        print(f"| {name} | {opening * 1e3:.1f} ms | {reading * 1e3:.0f} ms | {ratios} |")


def pack_both(folder: str, zva: str, zip_path: str) -> None:
    zivar.pack(zva, ["."], directory=folder)
    with zivar.Archive(zva) as archive, zipfile.ZipFile(zip_path, "w", zipfile.ZIP_DEFLATED) as peer:
        for path in archive.files():
            peer.writestr(path, archive.read(path))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("source", metavar="FOLDER | ARCHIVE.zva")
    parser.add_argument("zip", metavar="ARCHIVE.zip", nargs="?")
    parser.add_argument("--files", type=int, default=10_000)
    parser.add_argument("--rounds", type=int, default=7)
    arguments = parser.parse_args()
    if arguments.zip:
        compare(arguments.source, arguments.zip, arguments.files, arguments.rounds)
        return
    with tempfile.TemporaryDirectory() as scratch:
        zva, zip_path = os.path.join(scratch, "tree.zva"), os.path.join(scratch, "tree.zip")
        pack_both(arguments.source, zva, zip_path)
        compare(zva, zip_path, arguments.files, arguments.rounds)


if __name__ == "__main__":
    main()
