"""Trees, archives and servers for the tests. Nothing here reaches beyond the loopback interface."""

import os
import uuid
from urllib.parse import urlsplit

import pytest

import zivar
from support import WebServer, make_tree

S3_ENDPOINT = os.environ.get("ZIVAR_TEST_S3")

for variable in list(os.environ):
    if variable.upper().startswith(("AWS_", "FSSPEC_")) or variable.upper().endswith("_PROXY"):
        del os.environ[variable]
os.environ.update(
    AWS_EC2_METADATA_DISABLED="true",
    AWS_CONFIG_FILE=os.devnull,
    AWS_SHARED_CREDENTIALS_FILE=os.devnull,
    AWS_ACCESS_KEY_ID="dummy",
    AWS_SECRET_ACCESS_KEY="dummysecret",
    AWS_REGION="us-east-1",
    AWS_ENDPOINT_URL=S3_ENDPOINT or "http://127.0.0.1:1",
)


@pytest.fixture(scope="session")
def tree(tmp_path_factory):
    """The folder that holds `top`, and the contents of each regular file by its path."""
    folder = tmp_path_factory.mktemp("source")
    return folder, make_tree(folder)


@pytest.fixture(scope="session")
def contents(tree):
    return tree[1]


@pytest.fixture(scope="session")
def packed(tree, tmp_path_factory):
    path = tmp_path_factory.mktemp("packed") / "tree.zva"
    zivar.pack(path, ["top"], directory=tree[0])
    return path


@pytest.fixture(scope="session")
def key():
    """A private key and its public one."""
    return zivar._native.throwaway_key()


@pytest.fixture
def archive(packed):
    with zivar.Archive(packed) as archive:
        yield archive


@pytest.fixture
def web(packed):
    with WebServer(packed.read_bytes()) as server:
        yield server


@pytest.fixture(scope="session")
def upload():
    """Puts a file into S3 with another client than ours, and gives its URL."""
    if not S3_ENDPOINT:
        pytest.skip("ZIVAR_TEST_S3 names no S3 server; .ci/python starts one")
    assert urlsplit(S3_ENDPOINT).hostname == "127.0.0.1"
    import botocore.session

    client = botocore.session.get_session().create_client("s3", endpoint_url=S3_ENDPOINT)
    bucket = f"test-{uuid.uuid4().hex}"
    client.create_bucket(Bucket=bucket)

    def put(path, key=None):
        key = key or f"{uuid.uuid4().hex}/{path.name}"
        client.put_object(Bucket=bucket, Key=key, Body=path.read_bytes())
        return f"s3://{bucket}/{key}"

    return put
