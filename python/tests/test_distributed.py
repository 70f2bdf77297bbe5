import concurrent.futures
import io
import os
import shutil
import signal
import subprocess
import time

import dask
import distributed
import fsspec
import pytest

import zivar
from support import LARGE, holdings


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        distributed.LocalCluster(
            host="127.0.0.1",
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            dashboard_address=None,
            # The scheduler serves a few pages even so, and would want port 8787 for them.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path_factory.mktemp("dask"),
        ) as cluster,
    ):
        yield cluster


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster) as client:
        client.wait_for_workers(2, timeout=120)
        yield client


@pytest.mark.parametrize("parts", [None, 2, 40, 400])
def test_it_holds_what_one_pack_would(client, tree, packed, tmp_path, parts):
    calls = []
    summary = zivar.distributed.pack(
        client, tmp_path / "a.zva", ["top"], directory=tree[0], parts=parts, progress=lambda *call: calls.append(call)
    )
    assert holdings(tmp_path / "a.zva") == holdings(packed)
    assert summary.archive_bytes == (tmp_path / "a.zva").stat().st_size
    assert calls[-1][0] == calls[-1][1] and (len(calls) > 1) == (parts is not None)
    assert os.listdir(tmp_path) == ["a.zva"]


@pytest.mark.filterwarnings("ignore:.*stored as a link")
@pytest.mark.parametrize(
    ("paths", "options"),
    [
        (["."], {}),
        (["d1", "d1/e0", "./large.bin", "../top/d0", "z-hard", "folder-link/"], {}),
        (["."], {"exclude": ["e1/", "*7.txt"], "exclude_caches": True}),
        (["."], {"dereference": True}),
        (["."], {"reproducible": True, "level": 1}),
        (["."], {"gitignore": True}),
        (["hollow"], {"exclude": "*"}),
    ],
)
def test_options_choose_the_same_entries(client, archive, tmp_path, monkeypatch, paths, options):
    archive.extract(tmp_path)
    monkeypatch.chdir(tmp_path / "top")
    (tmp_path / "top/d4/CACHEDIR.TAG").write_text("Signature: 8a477f597d28d172789f06886806bc55")
    (tmp_path / "top/.gitignore").write_text("e2/\n*5.txt\n!015.txt\n")
    os.link("link", "d0/link-too", follow_symlinks=False)
    if "gitignore" in options and shutil.which("git"):
        subprocess.run(["git", "init", "-q"], check=True)
    one = zivar.pack("../one.zva", paths, **options)
    many = zivar.distributed.pack(client, "../many.zva", paths, parts=30, **options)
    assert holdings("../many.zva") == holdings("../one.zva")
    assert (many.entries, many.bytes, many.problems) == (one.entries, one.bytes, one.problems)


def test_the_bytes_do_not_depend_on_who_packs_what(client, tree, tmp_path):
    outputs = [io.BytesIO(), io.BytesIO()]
    for threads, out in enumerate(outputs, 1):
        zivar.distributed.pack(client, out, "top", directory=tree[0], parts=9, scratch=tmp_path, threads=threads)
    assert outputs[0].getvalue() == outputs[1].getvalue()
    assert os.listdir(tmp_path) == []


def set_trap(client, marker, nameless=True):
    """Makes the worker that first gets a second part stop, with the part unfinished, and link `marker` to its id."""

    def install():
        module, started = zivar.distributed, []
        real = module.pack_into

        def pack_into(out, *arguments):
            started.append(out)
            if len(started) == 2:
                module.pack_into = real
                try:
                    os.symlink(str(os.getpid()), marker)
                except FileExistsError:
                    return real(out, *arguments)
                os.write(out.sink, b"half a part")
                time.sleep(300)
            return real(out, *arguments)

        module.pack_into = pack_into
        if not nameless:
            vars(os).pop("O_TMPFILE", None)

    client.run(install)


@pytest.mark.parametrize("nameless", [True, False])
def test_a_killed_worker_loses_nothing(client, tree, packed, tmp_path, nameless):
    marker, out = tmp_path / "victim", tmp_path / "out"
    out.mkdir()
    workers = client.run(os.getpid).values()
    set_trap(client, str(marker), nameless)
    with concurrent.futures.ThreadPoolExecutor() as pool:
        job = pool.submit(zivar.distributed.pack, client, out / "a.zva", "top", directory=tree[0], parts=60)
        while not marker.is_symlink():
            assert not job.done(), job.result()
            time.sleep(0.01)
        victim = int(os.readlink(marker))
        assert victim in workers and not (out / "a.zva").exists()
        os.kill(victim, signal.SIGKILL)
        job.result(timeout=240)
    assert holdings(out / "a.zva") == holdings(packed)
    assert os.listdir(out) == ["a.zva"]


def test_a_file_that_vanishes_ends_the_job_and_leaves_nothing(client, archive, tmp_path, monkeypatch):
    archive.extract(tmp_path)
    cut = zivar.distributed._cut
    monkeypatch.setattr(zivar.distributed, "_cut", lambda *it: ((tmp_path / "top/empty").unlink(), cut(*it))[1])
    with pytest.raises(zivar.IncompleteError, match="top/empty"):
        zivar.distributed.pack(client, tmp_path / "a.zva", "top", directory=tmp_path, parts=60)
    assert os.listdir(tmp_path) == ["top"]


def test_workers_read_one_archive_on_s3_in_parallel(client, upload, packed, contents):
    url = upload(packed)
    archive, paths = zivar.Archive(url), sorted(contents)

    def read(number, archive, paths):
        # Neither goes on until both have begun.
        distributed.Event(f"{url}-{number}").set()
        assert all(distributed.Event(f"{url}-{other}").wait(120) for other in range(2))
        with fsspec.open(f"zva://{paths[0]}::{url}") as file:
            return os.getpid(), [file.read(), *archive.read_many(paths[1:])]

    workers = list(client.scheduler_info()["workers"])
    futures = [client.submit(read, n, archive, paths[n::2], workers=[workers[n]]) for n in range(2)]
    (first_pid, first), (second_pid, second) = client.gather(futures)
    assert len({first_pid, second_pid, os.getpid()}) == 3
    assert first + second == [contents[path] for path in paths[0::2] + paths[1::2]]


def test_the_parts_of_an_encrypted_archive_are_never_plain(client, tree, packed, contents, key, tmp_path):
    seen = {}

    def look(*_):
        seen.update({part.name: part.read_bytes() for part in tmp_path.glob(".zivar-parts-*/*.zva")})

    output = tmp_path / "out.zva"
    options = {"parts": 3, "directory": tree[0], "recipients": key[1], "parity": 5, "progress": look}
    zivar.distributed.pack(client, output, ["top"], **options)
    assert len(seen) > 1
    for stored in [*seen.values(), output.read_bytes()]:
        assert stored.startswith(b"age-encryption.org/v1")
        assert contents[LARGE][:32] not in stored
    assert holdings(output, identity=key[0]) == holdings(packed)


def test_a_part_that_kills_every_worker_leaves_the_old_archive(client, tree, tmp_path):
    class Deadly(distributed.WorkerPlugin):
        def setup(self, worker):
            import zivar

            zivar.distributed.pack_into = lambda *_: os.kill(os.getpid(), signal.SIGKILL)

    (tmp_path / "a.zva").write_bytes(b"old")
    client.register_plugin(Deadly())
    # This spoils the cluster, and so comes last.
    with pytest.raises(distributed.KilledWorker):
        zivar.distributed.pack(client, tmp_path / "a.zva", "top", directory=tree[0], overwrite=True)
    assert os.listdir(tmp_path) == ["a.zva"]
    assert (tmp_path / "a.zva").read_bytes() == b"old"
