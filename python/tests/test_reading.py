import gzip
import io
import os
import pathlib
import pickle
import random
import stat
import tempfile

import pytest

import zivar
from support import LARGE, ODD_NAME, damaged_copy, small_archive


def test_every_file_reads_as_it_was(archive, contents):
    assert {path: archive.read(path) for path in archive.files()} == contents


@pytest.mark.parametrize("threads", [0, 1, 5])
def test_read_many_keeps_the_order_and_decodes_each_block_once(packed, contents, threads):
    paths = sorted(contents) * 2
    random.Random(1).shuffle(paths)
    many, singly = zivar.Archive(packed, cache_bytes=0), zivar.Archive(packed, cache_bytes=1 << 30)
    assert many.read_many(iter(paths), threads=threads) == [contents[path] for path in paths]
    for path, data in contents.items():
        for offset in range(0, len(data), 50_000):
            singly.read(path, offset, 50_000)
    assert many.blocks_decoded == singly.blocks_decoded
    assert many.read_many([]) == []


@pytest.mark.parametrize("path", [LARGE, "top/sparse", "top/é.txt", "top/empty"])
def test_ranges_are_cut_like_slices(archive, contents, path):
    for offset in [0, 1, 65_535, 2_097_150, 3_000_001, 1 << 70, -1, -70_000, -(1 << 70)]:
        for length in [None, 0, 1, 65_537, 1_500_000, 1 << 70]:
            assert archive.read(path, offset=offset, length=length) == contents[path][offset:][:length]
    with pytest.raises(ValueError, match="length must not be negative"):
        archive.read(path, length=-1)


def test_a_small_read_decodes_one_block(archive):
    archive.read(LARGE, 1_000_000, 10)
    assert archive.blocks_decoded == 1


def test_paths_can_be_spelled_in_many_ways(archive):
    for path in ["top/é.txt", "/top//é.txt", "./top/d1/../é.txt", "top/é.txt".encode(), pathlib.Path("top/é.txt")]:
        assert archive.read(path) == b"accent"
    assert archive.read(ODD_NAME) == archive.read(b"top/caf\xe9 \n.txt") == b"latin"
    assert ODD_NAME in archive.files()


def test_links_are_followed_only_inside_the_archive(archive, contents):
    wanted = contents["top/d1/e1/001.txt"]
    assert archive.read_many(["top/link", "top/folder-link/e1/001.txt", "top/d1/up/link"]) == [wanted] * 3
    assert archive.entry("top/d1/up/link").target == "d1/e1/001.txt"
    assert archive.entry("top/link", follow_symlinks=True).path == "top/d1/e1/001.txt"
    assert "top/outside" in archive
    with pytest.raises(FileNotFoundError, match="symbolic link"):
        archive.read("top/outside")


def test_entries_say_what_the_file_system_does(archive, tree):
    kinds = {stat.S_IFREG: "file", stat.S_IFDIR: "directory", stat.S_IFLNK: "symlink", stat.S_IFIFO: "fifo"}
    for entry in archive.entries():
        path = tree[0] / entry.path
        status = path.lstat()
        assert (entry.name, entry.type) == (path.name, kinds[stat.S_IFMT(status.st_mode)])
        assert (entry.mode, entry.mtime_ns) == (stat.S_IMODE(status.st_mode), status.st_mtime_ns)
        assert (entry.uid, entry.gid) == (status.st_uid, status.st_gid)
        assert entry.size == (status.st_size if entry.is_file() else 0)
        assert entry.target == (os.readlink(path) if entry.is_symlink() else None)
        assert entry == archive.entry(entry.path) == pickle.loads(pickle.dumps(entry))
    assert archive.entry("top/z-hard").link_group == archive.entry("top/d0/e0/000.txt").link_group is not None
    if hasattr(os, "listxattr"):
        folder = tree[0] / "top/d2"
        assert archive.entry("top/d2").xattrs == {name: os.getxattr(folder, name) for name in os.listxattr(folder)}


def test_listing_and_walking_agree_with_os(archive, tree):
    everything, walked = [], {}
    for folder, directories, others in os.walk(tree[0] / "top"):
        name = os.path.relpath(folder, tree[0])
        real = {it for it in directories if not os.path.islink(os.path.join(folder, it))}
        walked[name] = real, set(directories + others) - real
        everything += [f"{name}/{it}" for it in directories + others]
        assert archive.listdir(name) == [it.name for it in archive.scandir(name)]
        assert archive.listdir(name) == sorted(os.listdir(folder), key=os.fsencode)
    assert {name: (set(directories), set(others)) for name, directories, others in archive.walk("top")} == walked
    assert sorted(archive) == sorted(["top", *everything])
    assert list(archive) == [entry.path for entry in archive.entries()]
    assert len(archive) == len(everything) + 1
    assert all(path in archive for path in everything)
    assert not any(path in archive for path in ["nothing", "top/empty/below", "../top", 5, None])


def test_a_walk_can_be_pruned(archive):
    seen = []
    for folder, directories, _ in archive.walk():
        seen.append(folder)
        directories[:] = [name for name in directories if name in ("top", "d3", "e1", "e2")]
    assert seen == ["", "top", "top/d3", "top/d3/e1", "top/d3/e2"]


def test_files_are_chosen_by_folder_or_glob(archive, contents):
    assert archive.files("top/d3") == sorted(path for path in contents if path.startswith("top/d3/"))
    assert archive.files(["*.bin", "top/**/00[12].txt"]) == ["top/d1/e1/001.txt", "top/d2/e2/002.txt", LARGE]
    with pytest.raises(FileNotFoundError):
        archive.files("*.jpg")


def test_an_open_file_acts_like_one_on_disk(archive, tree):
    rng = random.Random(2)
    with archive.open(LARGE) as ours, open(tree[0] / LARGE, "rb") as real:
        assert (ours.name, ours.mode, ours.size) == (LARGE, "rb", 3_000_001)
        assert (ours.readable(), ours.seekable(), ours.writable()) == (True, True, False)
        for _ in range(500):
            size = rng.choice([0, 1, 100, 70_000, 1_200_000])
            step, *arguments = rng.choice(
                [("read", size), ("readline",), ("tell",), ("seek", 3 * size), ("seek", -size, 2), ("seek", size, 1)]
            )
            assert getattr(ours, step)(*arguments) == getattr(real, step)(*arguments)
        ours.seek(7), real.seek(7)
        first, second = bytearray(200_000), bytearray(200_000)
        assert (ours.readinto(first), first, ours.read()) == (real.readinto(second), second, real.read())
        with pytest.raises(OSError):
            ours.seek(-1)
    with pytest.raises(ValueError):
        ours.read()
    assert io.TextIOWrapper(archive.open("top/é.txt"), "utf-8").read() == "accent"


def test_closing_frees_the_descriptors_once_open_files_are_closed(packed, contents):
    before = len(os.listdir("/dev/fd"))
    with zivar.Archive(packed) as archive:
        file = archive.open(LARGE)
    assert archive.closed
    with pytest.raises(ValueError, match="closed"):
        archive.read(LARGE)
    assert file.read() == contents[LARGE]
    file.close()
    assert len(os.listdir("/dev/fd")) == before


class Trickle(io.BytesIO):
    def read(self, size):
        return super().read(min(size, 1000))


def test_any_seekable_file_can_hold_an_archive(packed, contents, tmp_path):
    data = packed.read_bytes()
    (tmp_path / "a.gz").write_bytes(gzip.compress(data, 1))
    outer = zivar.Archive(small_archive(tmp_path / "outer.zva", {"inner.zva": data}))
    with open(packed, "rb") as plain, gzip.open(tmp_path / "a.gz") as zipped, tempfile.TemporaryFile() as unflushed:
        unflushed.write(data[:-10]), unflushed.write(data[-10:])
        for file in [io.BytesIO(data), Trickle(data), plain, zipped, unflushed, outer.open("inner.zva")]:
            with zivar.Archive(file) as archive:
                assert archive.read_many(contents) == list(contents.values())
            assert not file.closed


def test_a_file_objects_own_exception_reaches_the_caller(packed):
    file = Trickle(packed.read_bytes())
    archive = zivar.Archive(file)
    file.read = lambda size: 1 / 0
    with pytest.raises(ZeroDivisionError):
        archive.read_many([LARGE])


@pytest.mark.parametrize(
    ("method", "path", "kinds"),
    [
        ("read", "top/nothing", (zivar.NotFoundError, FileNotFoundError, KeyError)),
        ("open", "top/nothing", (FileNotFoundError,)),
        ("entry", "top/nothing", (FileNotFoundError,)),
        ("read_many", "top/nothing", (FileNotFoundError,)),
        ("read", "top", (zivar.NotAFileError, IsADirectoryError)),
        ("open", "top/pipe", (zivar.NotAFileError,)),
        ("listdir", "top/empty", (NotADirectoryError,)),
    ],
)
def test_mistakes_raise_the_built_in_exceptions(archive, method, path, kinds):
    with pytest.raises(zivar.Error) as caught:
        getattr(archive, method)(path)
    for error in [caught.value, pickle.loads(pickle.dumps(caught.value))]:
        assert all(isinstance(error, kind) for kind in kinds)
        assert error.filename == path
        assert "tree.zva" in str(error)


def test_what_is_no_archive_is_refused(packed, tmp_path):
    data = packed.read_bytes()
    for body, kind in [(b"", ValueError), (b"plain" * 99, zivar.NotAnArchiveError), (data[:-500], zivar.DamagedError)]:
        (tmp_path / "bad").write_bytes(body)
        with pytest.raises(kind, match="bad: "):
            zivar.Archive(tmp_path / "bad")
    os.mkfifo(tmp_path / "pipe")
    for where, kind in [
        (tmp_path / "nothing", FileNotFoundError),
        (tmp_path, IsADirectoryError),
        (tmp_path / "pipe", OSError),
        (data, TypeError),
        (io.StringIO(), TypeError),
        (5, TypeError),
        ("ftp://127.0.0.1/a.zva", ValueError),
    ]:
        with pytest.raises(kind):
            zivar.Archive(where)


def test_damage_costs_only_the_file_that_it_is_in(packed, contents, tmp_path):
    archive = zivar.Archive(damaged_copy(packed, contents, tmp_path / "damaged.zva"))
    for job in [lambda: archive.read(LARGE), lambda: archive.read_many(contents), lambda: archive.open(LARGE).read()]:
        with pytest.raises(zivar.DamagedError, match=r"damaged.zva: block \d+ is damaged"):
            job()
    assert archive.read("top/é.txt") == b"accent"
    with pytest.raises(zivar.DamagedError) as caught:
        archive.verify()
    assert caught.value.files == (LARGE,)
    with pytest.raises(zivar.DamagedError) as caught:
        archive.extract(tmp_path / "out")
    assert [problem.path for problem in caught.value.problems] == [LARGE]
    assert (tmp_path / "out/top/z-hard").exists() and not (tmp_path / "out" / LARGE).exists()


def test_no_flipped_bit_gives_wrong_bytes_or_another_exception(tmp_path, recwarn):
    files = {"a": b"alpha " * 50, "b/c": b"gamma"}
    data = small_archive(tmp_path / "a.zva", files).read_bytes()
    refused = 0
    for offset in range(0, len(data), max(len(data) // 1500, 1)):
        try:
            archive = zivar.Archive(io.BytesIO(data[:offset] + bytes([data[offset] ^ 4]) + data[offset + 1 :]))
            assert (list(archive), archive.read_many(files)) == (["a", "b", "b/c"], list(files.values()))
        except zivar.Error:
            refused += 1
    assert refused > 0
    assert any("header is damaged" in str(warning.message) for warning in recwarn)
