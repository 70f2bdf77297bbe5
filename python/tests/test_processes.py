"""Threads, forks, pickles and signals."""

import contextlib
import io
import multiprocessing
import os
import pickle
import random
import shutil
import signal
import sys
import threading
import time

import fsspec
import pytest

import zivar
from support import LARGE, in_child, run_python, small_archive

pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")


@contextlib.contextmanager
def in_background(*jobs):
    """Runs each job over and over on a thread of its own. None of them may fail."""
    stop, failures = threading.Event(), []

    def repeat(job):
        try:
            while not stop.is_set():
                job()
        except BaseException as error:
            failures.append(error)

    threads = [threading.Thread(target=repeat, args=(job,)) for job in jobs]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stop.set()
        for thread in threads:
            thread.join()
    assert failures == []


@pytest.mark.parametrize("job", ["read", "read_many", "open", "verify", "pack"])
def test_other_threads_run_meanwhile(packed, tree, job):
    archive = zivar.Archive(packed, cache_bytes=0)
    file = archive.open(LARGE)
    work = {
        "read": lambda: archive.read(LARGE, 0, 1 << 20),
        "read_many": lambda: archive.read_many([LARGE]),
        "open": lambda: (file.seek(0), file.read(1 << 20)),
        "verify": archive.verify,
        "pack": lambda: zivar.pack(io.BytesIO(), "top/d1", directory=tree[0]),
    }[job]
    ticks, interval = [], sys.getswitchinterval()
    # Python now never takes the GIL from a thread, so a tick means that it was given up.
    sys.setswitchinterval(1000)
    try:
        with in_background(lambda: ticks.append(time.sleep(0.0001))):
            before = len(ticks)
            assert any(work() is ... or len(ticks) > before for _ in range(1000))
    finally:
        sys.setswitchinterval(interval)


@pytest.mark.parametrize("origin", ["path", "file", "memory", "nested", "http", "s3"])
def test_a_fork_while_other_threads_read(request, packed, contents, tmp_path, origin):
    with open(packed, "rb") as file:
        where = {
            "path": lambda: packed,
            "file": lambda: file,
            "memory": lambda: io.BytesIO(file.read()),
            "nested": lambda: zivar.Archive(small_archive(tmp_path / "o.zva", {"i": file.read()})).open("i"),
            "http": lambda: request.getfixturevalue("web").url,
            "s3": lambda: request.getfixturevalue("upload")(packed),
        }[origin]()
        archive = zivar.Archive(where, cache_bytes=200_000)
    paths = sorted(path for path in contents if len(contents[path]) < 10_000)
    handle, names = archive.open(LARGE), iter(archive)
    handle.seek(1_000_000), next(names)

    def read_one():
        path = random.choice(paths)
        assert archive.read(path) == contents[path]

    def read_many():
        some = random.sample(paths, 40)
        assert archive.read_many(some, threads=3) == [contents[path] for path in some]

    def child(depth=0):
        read_one(), read_many()
        if depth == 0:
            assert handle.read(100) == contents[LARGE][1_000_000:1_000_100]
            assert len(list(names)) == len(archive) - 1
            in_child(lambda: child(1))
        archive.close()

    # Looking up spends most of its time under the caches' locks.
    with in_background(read_one, read_many, lambda: archive.read_many(["top/empty"] * 5000)):
        for _ in range(40 if origin == "path" else 8):
            in_child(child)


@pytest.mark.parametrize("shared", [False, True])
def test_a_fork_while_another_thread_reads_the_same_open_file(packed, contents, shared):
    file = fsspec.filesystem("zva", fo=packed).open(LARGE) if shared else zivar.Archive(packed).open(LARGE)

    def read_all():
        file.seek(0)
        assert file.read() == contents[LARGE]

    with in_background(read_all):
        for _ in range(8):
            in_child(read_all)


def test_a_fork_while_another_thread_packs(tree):
    def pack():
        zivar.pack(out := io.BytesIO(), "top/d1", directory=tree[0], threads=2)
        assert zivar.Archive(out).files() == sorted(path for path in tree[1] if path.startswith("top/d1/"))

    with in_background(pack):
        for _ in range(10):
            in_child(pack)


def test_a_child_reads_the_archive_that_its_parent_opened(tmp_path):
    path = small_archive(tmp_path / "a.zva", {"file": b"old"})
    archive = zivar.Archive(path)

    def check():
        assert archive.read("file") == b"old"

    with open(path, "ab") as file:
        file.write(b"the start of an update")
    in_child(check)
    small_archive(path, {"file": b"new"})
    in_child(check)


@pytest.mark.parametrize("method", ["fork", "spawn", "forkserver"])
def test_a_pool_of_processes(archive, contents, method):
    with multiprocessing.get_context(method).Pool(2) as pool:
        assert pool.map(archive.read, contents) == list(contents.values())


def test_a_pickle_holds_the_place_and_not_the_bytes(packed, contents, web, monkeypatch):
    monkeypatch.chdir(packed.parent)
    with open(packed.name, "rb") as file:
        archives = [zivar.Archive(where) for where in (packed.name, file, web.url)]
        pickles = [pickle.dumps(archive) for archive in archives]
    handle = archives[0].open(LARGE)
    handle.read(5)
    monkeypatch.chdir("/")
    for data in pickles:
        assert len(data) < 1000
        assert pickle.loads(data).read(LARGE) == contents[LARGE]
    assert pickle.loads(pickle.dumps(handle)).read(5) == contents[LARGE][5:10]
    assert pickle.loads(pickle.dumps(zivar.Archive(io.BytesIO(packed.read_bytes())))).read("top/é.txt") == b"accent"


def test_a_pickle_never_opens_another_archive(tmp_path, web):
    path = small_archive(tmp_path / "a.zva", {"file": b"old"})
    pickles = [pickle.dumps(zivar.Archive(where)) for where in (path, web.url)]
    web.body = small_archive(path, {"file": b"new"}).read_bytes()
    for data in pickles:
        with pytest.raises(zivar.ChangedError):
            pickle.loads(data).read("file")


@pytest.mark.parametrize("when", ["before", "after", "never"])
def test_a_file_that_is_cut_short_is_an_error_beside_faulthandler(packed, tmp_path, when):
    code = """
        import faulthandler, os, sys, zivar
        path, when = sys.argv[1:]
        if when == "before": faulthandler.enable()
        archive = zivar.Archive(path)
        archive.read("top/large.bin", 0, 1)
        if when == "after": faulthandler.enable()
        os.truncate(path, 4096)
        try:
            archive.read("top/large.bin")
        except zivar.ChangedError as error:
            print(error)
    """
    assert "truncated" in run_python(code, shutil.copy(packed, tmp_path), when)


@pytest.fixture
def ctrl_c():
    """A function, for any thread, that sends SIGINT the first time and waits until Python has handled it."""
    handled, sent = threading.Event(), threading.Lock()

    def handler(*_):
        handled.set()
        raise KeyboardInterrupt

    def press():
        if sent.acquire(blocking=False):
            os.kill(os.getpid(), signal.SIGINT)
        press.was_heard = handled.wait(60)
        time.sleep(0.01)

    previous = signal.signal(signal.SIGINT, handler)
    yield press
    signal.signal(signal.SIGINT, previous)


def test_ctrl_c_stops_a_pack(tmp_path, ctrl_c):
    class Sink(io.BytesIO):
        def write(self, data):
            ctrl_c()
            return super().write(data)

    (tmp_path / "noise").write_bytes(random.Random(3).randbytes(64 << 20))
    with pytest.raises(KeyboardInterrupt):
        zivar.pack(sink := Sink(), tmp_path / "noise", dictionary=False, threads=2)
    assert ctrl_c.was_heard and sink.tell() < 32 << 20


@pytest.mark.parametrize("job", ["read", "read_many", "extract", "verify", "merge"])
def test_ctrl_c_stops_a_long_read(tmp_path, ctrl_c, job):
    class Source(io.BytesIO):
        is_armed, bytes_read = False, 0

        def read(self, size):
            if self.is_armed and size > 60_000:
                ctrl_c()
                self.bytes_read += size
            return super().read(size)

    source = Source(small_archive(tmp_path / "a.zva", {"noise": random.Random(4).randbytes(64 << 20)}).read_bytes())
    archive, source.is_armed = zivar.Archive(source), True
    with pytest.raises(KeyboardInterrupt):
        {
            "read": lambda: archive.read("noise"),
            "read_many": lambda: archive.read_many(["noise"], threads=2),
            "extract": lambda: archive.extract(tmp_path / "out", threads=2),
            "verify": lambda: archive.verify(threads=2),
            "merge": lambda: zivar.merge(tmp_path / "out", [archive]),
        }[job]()
    assert ctrl_c.was_heard and source.bytes_read < 32 << 20
    assert not (tmp_path / "out").is_file() and not (tmp_path / "out/noise").exists()


def test_ctrl_c_ends_the_wait_for_a_silent_server(web, ctrl_c, contents):
    archive, speak = zivar.Archive(web.url, storage_options={"timeout": 600}), threading.Event()
    web.before_answer = lambda: (ctrl_c(), speak.wait())
    try:
        with pytest.raises(KeyboardInterrupt):
            archive.read(LARGE, 100_000, 10)
    finally:
        speak.set()
    assert archive.read(LARGE) == contents[LARGE]


def test_python_exits_while_a_daemon_thread_reads(packed):
    code = """
        import io, sys, threading, time, zivar
        def read(archive):
            while True:
                archive.read_many(["top/large.bin"])
        for where in sys.argv[1], io.BytesIO(open(sys.argv[1], "rb").read()):
            threading.Thread(target=read, args=(zivar.Archive(where),), daemon=True).start()
        time.sleep(0.1)
        print("leaving")
    """
    assert run_python(code, packed) == "leaving\n"
