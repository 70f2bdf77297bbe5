import os

import pytest

import zivar
from support import LARGE, small_archive


def test_reading_by_http(web, contents):
    with zivar.Archive(web.url, storage_options={"headers": {"X-Token": "sesame"}}) as archive:
        assert archive.read_many(contents) == list(contents.values())
    assert {request["X-Token"] for request in web.requests} == {"sesame"}


def test_secrets_stay_out_of_names_and_messages(web):
    archive = zivar.Archive(web.url.replace("//", "//me:hush@") + "?signature=hush")
    with pytest.raises(FileNotFoundError) as caught:
        archive.read("nothing")
    assert archive.name == web.url
    assert "hush" not in f"{caught.value} {archive!r} {vars(archive)}"


def test_failures_raise_the_built_in_exceptions(web, tmp_path):
    with pytest.raises(FileNotFoundError, match="/missing"):
        zivar.Archive(web.url.replace("tree.zva", "missing"))
    with pytest.raises(ValueError, match="no storage option 'colour'"):
        zivar.Archive(web.url, storage_options={"colour": "red"})
    archive = zivar.Archive(web.url)
    web.body += b"changed"
    with pytest.raises(zivar.ChangedError):
        archive.read(LARGE)
    with pytest.raises(zivar.ChangedError):
        archive.extract(tmp_path / "out", strict=False)


def test_s3_takes_its_settings_from_the_environment_or_from_options(upload, packed, contents, monkeypatch):
    url, endpoint = upload(packed), os.environ["AWS_ENDPOINT_URL"]
    assert zivar.Archive(url).read_many(contents) == list(contents.values())
    with pytest.raises(FileNotFoundError):
        zivar.Archive(url + "x")
    with pytest.raises(PermissionError):
        zivar.Archive(url, storage_options={"anon": True})
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wrong")
    with pytest.raises(PermissionError):
        zivar.Archive(url)
    monkeypatch.setenv("AWS_ENDPOINT_URL", "http://127.0.0.1:1")
    for options in [
        {"key": "dummy", "secret": "dummysecret", "endpoint_url": endpoint},
        {"key": "dummy", "secret": "dummysecret", "client_kwargs": {"endpoint_url": endpoint, "region_name": "eu-1"}},
    ]:
        assert zivar.Archive(url, storage_options=options).read("top/é.txt") == b"accent"


def test_packing_into_s3_through_a_file_object(upload, tree, packed, contents, tmp_path):
    import fsspec

    url = upload(small_archive(tmp_path / "a.zva", {"a": b"a"}))
    with fsspec.open(url, "wb", endpoint_url=os.environ["AWS_ENDPOINT_URL"]) as file:
        zivar.pack(file, "top", directory=tree[0])
    assert zivar.Archive(url).read_many(contents) == list(contents.values())
