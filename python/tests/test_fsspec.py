import concurrent.futures
import errno
import gzip
import os
import pickle
import zipfile

import duckdb
import fsspec
import pandas
import pyarrow.dataset
import pyarrow.parquet
import pytest

import zivar
from support import LARGE, run_python, small_archive

FRAME = pandas.DataFrame({"n": range(50_000), "year": [2020 + n % 3 for n in range(50_000)]})
TOTAL = sum(range(50_000))


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    (folder / "data").mkdir()
    FRAME.to_csv(folder / "data/t.csv", index=False)
    (folder / "data/t.csv.gz").write_bytes(gzip.compress((folder / "data/t.csv").read_bytes()))
    FRAME.to_parquet(folder / "data/t.parquet", row_group_size=10_000)
    FRAME.to_parquet(folder / "data/by-year", partition_cols=["year"])
    zivar.pack(folder / "tables.zva", "data", directory=folder)
    return folder / "tables.zva"


@pytest.fixture(params=["local", "s3"])
def where(request, tables):
    return str(tables) if request.param == "local" else request.getfixturevalue("upload")(tables)


@pytest.fixture
def fs(packed):
    return fsspec.filesystem("zva", fo=packed)


def test_pandas(where):
    for name in ["t.csv", "t.csv.gz"]:
        assert pandas.read_csv(f"zva://data/{name}::{where}").equals(FRAME)
    assert pandas.read_parquet(f"zva://data/t.parquet::{where}").equals(FRAME)
    assert pandas.read_parquet(f"zva://data/by-year::{where}").n.sum() == TOTAL
    with pytest.raises(FileNotFoundError):
        pandas.read_csv(f"zva://data/nothing.csv::{where}")


def test_pyarrow(where):
    fs = fsspec.filesystem("zva", fo=where)
    assert pyarrow.parquet.read_table("data/t.parquet", filesystem=fs).to_pandas().equals(FRAME)
    assert pyarrow.parquet.read_table(f"fsspec+zva://data/t.parquet::{where}").num_rows == len(FRAME)
    dataset = pickle.loads(pickle.dumps(pyarrow.dataset.dataset("data/by-year", filesystem=fs, partitioning="hive")))
    assert dataset.to_table(filter=pyarrow.dataset.field("year") == 2021)["n"].to_pylist() == [*range(1, 50_000, 3)]


@pytest.mark.parametrize("named_by", ["fo", "path"])
def test_duckdb(where, named_by):
    fs, suffix = (
        (fsspec.filesystem("zva", fo=where), "") if named_by == "fo" else (fsspec.filesystem("zva"), f"::{where}")
    )
    with duckdb.connect(config={"autoinstall_known_extensions": False, "autoload_known_extensions": False}) as database:
        database.register_filesystem(fs)
        for function, path in [("csv", "t.csv"), ("parquet", "t.parquet"), ("parquet", "by-year/*/*.parquet")]:
            query = f"select sum(n), count(distinct year) from read_{function}(?)"
            assert database.execute(query, [f"zva://data/{path}{suffix}"]).fetchall() == [(TOTAL, 3)]


def test_threads_that_share_a_file_each_read_after_their_own_seek(fs, contents):
    """DuckDB does this. Another thread's seek once came between the two calls."""
    data = contents[LARGE]
    with fs.open(LARGE) as file, concurrent.futures.ThreadPoolExecutor(1) as other:
        file.seek(100)
        assert other.submit(lambda: (file.seek(900_000), file.read(5))[1]).result() == data[900_000:900_005]
        assert file.read(5) == data[100:105]
        # Threads that take turns without seeking still share one position.
        file.seek(200)
        assert other.submit(file.read, 5).result() == data[200:205]
        assert file.read(5) == data[205:210]
        assert pickle.loads(pickle.dumps(file)).read(5) == data[210:215]


def test_pandas_needs_neither_an_import_of_zivar_nor_s3fs(where):
    code = """
        import sys
        sys.modules["s3fs"] = sys.modules["aiohttp"] = sys.modules["botocore"] = None
        import fsspec, pandas
        print(pandas.read_csv(f"zva://data/t.csv::{sys.argv[1]}").n.sum())
        try:
            fsspec.open("s3://bucket/key")
        except ImportError as error:
            print(error)
    """
    assert run_python(code, where) == f"{TOTAL}\nInstall s3fs to access S3\n"


def test_s3_is_still_s3fs_where_that_is_installed():
    import s3fs

    assert fsspec.get_filesystem_class("s3") is s3fs.S3FileSystem


def test_storage_options_in_each_usual_form(upload, tables, monkeypatch):
    url = f"zva://data/t.csv::{upload(tables)}"
    options = {"key": "dummy", "secret": "dummysecret", "endpoint_url": os.environ["AWS_ENDPOINT_URL"]}
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wrong")
    with pytest.raises(PermissionError):
        pandas.read_csv(url)
    monkeypatch.setenv("AWS_ENDPOINT_URL", "http://127.0.0.1:1")
    only_s3fs_knows = {**options, "config_kwargs": {"read_timeout": 30}}
    for given in [{"s3": options}, options, {"s3": only_s3fs_knows}, only_s3fs_knows]:
        assert pandas.read_csv(url, storage_options=given).equals(FRAME)
    monkeypatch.setitem(fsspec.config.conf, "s3", options)
    assert pandas.read_csv(url).equals(FRAME)


def test_an_archive_behind_any_other_protocol(tables, tmp_path, web):
    data = tables.read_bytes()
    fsspec.filesystem("memory").pipe("/tables.zva", data)
    with zipfile.ZipFile(tmp_path / "outer.zip", "w") as outer:
        outer.writestr("tables.zva", data)
    web.body = data
    for where in [
        f"file://{tables}",
        "memory://tables.zva",
        web.url,
        f"zip://tables.zva::{tmp_path}/outer.zip",
        f"zva://t.zva::{small_archive(tmp_path / 'outer.zva', {'t.zva': data})}",
    ]:
        assert pandas.read_csv(f"zva://data/t.csv::{where}").equals(FRAME)


def test_a_replaced_archive_is_read_anew(tmp_path):
    for body in [b"old", b"new"]:
        with fsspec.open(f"zva://file::{small_archive(tmp_path / 'a.zva', {'file': body})}") as file:
            assert file.read() == body


def test_it_lists_what_the_local_file_system_does(fs, tree):
    local = fsspec.filesystem("dir", path=str(tree[0]), fs=fsspec.filesystem("file"))
    for method, *arguments in [
        ("find", "top/d2"),
        ("find", "top/d2", 1, True),
        ("find", LARGE),
        ("find", "top/nothing"),
        ("glob", "top/d[23]/*/01?.txt"),
        ("glob", "top/d4/**"),
        ("ls", "top", False),
        ("ls", LARGE, False),
        ("du", "top/d3"),
        ("isdir", "top/folder-link"),
        ("isfile", "top/link"),
        ("size", "top/link"),
        ("exists", "top/nothing"),
        ("cat", ["top/link", "top/empty", LARGE]),
        ("cat", "top/d5/e0/*"),
        ("cat_file", LARGE, -10),
        ("cat_file", LARGE, 5, -2_999_000),
        ("cat_ranges", [LARGE, LARGE], [0, 70_000], [3, 70_010]),
        ("tail", LARGE, 10),
        ("read_text", "top/é.txt"),
    ]:
        ours, theirs = getattr(fs, method)(*arguments), getattr(local, method)(*arguments)
        assert sorted(ours) == sorted(theirs) if isinstance(ours, list) else ours == theirs, (method, arguments)
    assert fs.modified("top").timestamp() == pytest.approx(local.modified("top").timestamp(), abs=1e-5)


def test_finding_everything_follows_no_link_in_a_circle(fs, archive):
    assert fs.find("", withdirs=True) == sorted(archive)


def test_copying_out(fs, contents, tmp_path):
    fs.get("top/d3/", str(tmp_path), recursive=True)
    copied = {f"top/d3/{it.relative_to(tmp_path)}": it.read_bytes() for it in tmp_path.rglob("*.txt")}
    assert copied == {path: data for path, data in contents.items() if path.startswith("top/d3/")}


def test_it_is_read_only(fs):
    for change in [lambda: fs.open("new", "wb"), lambda: fs.mkdir("new"), lambda: fs.rm(LARGE), lambda: fs.touch("a")]:
        with pytest.raises(OSError) as caught:
            change()
        assert caught.value.errno == errno.EROFS


def test_a_failure_is_not_taken_for_a_missing_file(packed, tmp_path):
    (tmp_path / "a.zva").write_bytes(packed.read_bytes())
    fs = fsspec.filesystem("zva", fo=tmp_path / "a.zva")
    os.truncate(tmp_path / "a.zva", 100)
    for look in [fs.exists, fs.isfile, fs.isdir, fs.find]:
        with pytest.raises(zivar.ChangedError):
            look("top")
