import errno
import fcntl
import io
import os
import pickle
import socket

import pytest

import zivar
from support import LARGE, damaged_copy, holdings, small_archive


@pytest.fixture(params=["nameless", "named"])
def staging(request, monkeypatch):
    """Both ways in which a new file waits for its name."""
    if request.param == "named":
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)


def test_extracting_gives_the_tree_back(archive, packed, contents, tmp_path):
    done = archive.extract(tmp_path / "out")
    assert (done.entries, done.bytes) == (len(archive), sum(map(len, contents.values())))
    assert {path: (tmp_path / "out" / path).read_bytes() for path in contents} == contents
    zivar.pack(tmp_path / "again.zva", "top", directory=tmp_path / "out")
    assert holdings(tmp_path / "again.zva") == holdings(packed)


def test_extracting_some_and_over_what_is_there(archive, tmp_path):
    some = {"paths": ["top/é.txt", "top/d0/e0/0[02]?.txt"], "exclude": "021.txt", "strip_components": 1}
    archive.extract(tmp_path, **some)
    assert sorted(str(it.relative_to(tmp_path)) for it in tmp_path.rglob("*.txt")) == ["d0/e0/000.txt", "é.txt"]
    (tmp_path / "é.txt").write_text("mine")
    with pytest.raises(FileExistsError) as caught:
        archive.extract(tmp_path, **some)
    assert len(pickle.loads(pickle.dumps(caught.value)).problems) == 2
    assert archive.extract(tmp_path, **some, existing="skip").kept == 2
    assert (tmp_path / "é.txt").read_text() == "mine"
    archive.extract(tmp_path, **some, existing="overwrite")
    assert (tmp_path / "é.txt").read_text() == "accent"
    with pytest.raises(OSError):
        archive.extract(tmp_path / "bounded", max_size=1000)
    assert not (tmp_path / "bounded").exists()


def test_the_summary_and_the_progress_are_true(tree, contents, tmp_path):
    calls = []
    summary = zivar.pack(tmp_path / "a.zva", ["top"], directory=tree[0], progress=lambda *call: calls.append(call))
    assert summary.entries == len(zivar.Archive(tmp_path / "a.zva"))
    assert summary.bytes == sum(map(len, contents.values()))
    assert summary.archive_bytes == (tmp_path / "a.zva").stat().st_size
    assert calls[-1][0] == calls[-1][1] == summary.bytes - len(contents["top/z-hard"])


def test_options_shape_the_archive(tree, packed):
    def pack(**options):
        zivar.pack(out := io.BytesIO(), "top", directory=tree[0], **options)
        return out.getvalue()

    assert pack(threads=1) == pack(threads=3) == packed.read_bytes()
    assert len(pack(level=1)) > len(pack(level=4)) > len(pack(level=7))
    small_blocks = zivar.Archive(io.BytesIO(pack(block_size=4096)))
    small_blocks.read(LARGE, 0, 40_960)
    assert small_blocks.blocks_decoded == 10
    assert zivar.Archive(io.BytesIO(pack(exclude=["*.txt", "sparse", "z-*"]))).files() == ["top/empty", LARGE]
    assert {entry.mtime for entry in zivar.Archive(io.BytesIO(pack(reproducible=True))).entries()} == {0}


@pytest.mark.parametrize(
    ("paths", "options", "kind"),
    [
        (["top", "nothing"], {}, FileNotFoundError),
        ([""], {}, FileNotFoundError),
        ([], {}, ValueError),
        ("top", {"level": 10}, ValueError),
        ("top", {"block_size": 100}, ValueError),
        ("top", {"threads": -1}, ValueError),
        ("top", {"exclude": "{a"}, ValueError),
        ("top", {"progress": lambda done, total: 1 / 0}, ZeroDivisionError),
    ],
)
def test_a_failed_pack_leaves_nothing(tree, tmp_path, staging, paths, options, kind):
    with pytest.raises(kind):
        zivar.pack(tmp_path / "a.zva", paths, directory=tree[0], **options)
    assert os.listdir(tmp_path) == []


def test_an_archive_is_replaced_only_when_asked_and_keeps_its_mode(tmp_path, staging, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.zva").write_bytes(b"old")
    (tmp_path / "a.zva").chmod(0o640)
    (tmp_path / "link").symlink_to("a.zva")
    with pytest.raises(FileExistsError):
        zivar.pack("a.zva", ".")
    with pytest.raises(zivar.Error, match="nothing to store"):
        zivar.pack("a.zva", ".", overwrite=True, exclude="*")
    with open("a.zva", "r+b") as updater:
        fcntl.flock(updater, fcntl.LOCK_EX)
        with pytest.raises(OSError, match="updating"):
            zivar.pack("a.zva", ".", overwrite=True)
    assert (tmp_path / "a.zva").read_bytes() == b"old"
    zivar.pack("link", ".", overwrite=True)
    assert list(zivar.Archive("a.zva")) == ["link"]
    assert (sorted(os.listdir()), os.stat("a.zva").st_mode & 0o777) == (["a.zva", "link"], 0o640)


def test_an_entry_that_is_left_out_never_goes_unnoticed(tmp_path, monkeypatch):
    (tmp_path / "in").mkdir()
    monkeypatch.chdir(tmp_path / "in")
    for path in ["a", "../a"]:
        (tmp_path / "in" / path).write_text(path)
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind("socket")
    with pytest.raises(zivar.IncompleteError, match="already stored"):
        zivar.pack("out.zva", ["a", "../a"])
    assert not os.path.exists("out.zva")
    with pytest.warns(UserWarning, match="already stored"):
        summary = zivar.pack("out.zva", ["a", "../a", "socket"], strict=False)
    assert [(it.kind, it.severity) for it in summary.problems] == [("collision", "error"), ("ignored", "note")]


def test_a_sink_that_fails_or_takes_little(tree, packed):
    class Sip(io.BytesIO):
        def write(self, data):
            return super().write(data[:100_000])

    zivar.pack(out := Sip(), "top", directory=tree[0])
    assert out.getvalue() == packed.read_bytes()
    with open("/dev/full", "wb", 0) as full, pytest.raises(OSError) as caught:
        zivar.pack(full, "top", directory=tree[0])
    assert caught.value.errno == errno.ENOSPC


def test_merging_lets_the_later_entry_win(tmp_path, web, contents):
    first = small_archive(tmp_path / "1.zva", {"a": b"old", "d/b": b"b"})
    second = small_archive(tmp_path / "2.zva", {"a": b"new", "d/c": b"c"})
    summary = zivar.merge(tmp_path / "all.zva", [first, web.url, zivar.Archive(second)])
    merged = zivar.Archive(tmp_path / "all.zva")
    merged.verify()
    assert {path: merged.read(path) for path in merged.files()} == {"a": b"new", "d/b": b"b", "d/c": b"c", **contents}
    assert summary.entries == len(merged)
    zivar.merge(first, iter([first, second]), overwrite=True)
    assert zivar.Archive(first).files() == ["a", "d/b", "d/c"]


def test_a_merge_names_the_input_that_is_damaged_and_leaves_nothing(packed, contents, tmp_path):
    damaged = damaged_copy(packed, contents, tmp_path / "damaged.zva")
    with pytest.raises(zivar.DamagedError, match=r"damaged\.zva"):
        zivar.merge(tmp_path / "all.zva", [packed, damaged])
    assert os.listdir(tmp_path) == ["damaged.zva"]
