"""History, parity and encryption."""

import io
import pathlib
import pickle
import shutil
import subprocess
import traceback
import warnings

import fsspec
import pandas
import pytest

import zivar
from support import LARGE, WebServer, damaged_copy, holdings, in_child, small_archive

pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")

UPDATED = pathlib.Path(__file__).parents[2] / "format-spec/conformance/valid/updates.zva"
FILES = {"t.csv": b"city,rain\nOslo,763\n", "d/note": b"for nobody else"}
PASSPHRASE = "seven tired herons"


def everything(archive):
    return dict(zip(archive.files(), archive.read_many(archive.files()), strict=True))


@pytest.fixture
def encrypted(tmp_path, key):
    return small_archive(tmp_path / "locked.zva", FILES, recipients=[key[1]])


def test_each_generation_is_the_file_as_it_was_then():
    history = zivar.Archive(UPDATED).history()
    assert [line.generation for line in history] == [1, 2, 3]
    assert history[-1].archive_bytes == UPDATED.stat().st_size
    states = []
    for line in history:
        then = zivar.Archive(io.BytesIO(UPDATED.read_bytes()[: line.archive_bytes]))
        archive = zivar.Archive(UPDATED, generation=line.generation)
        expected = everything(then)
        assert everything(archive) == everything(pickle.loads(pickle.dumps(archive))) == expected
        assert (archive.generation, archive.history()) == (line.generation, history)
        assert (line.entries, line.original_bytes) == (len(then), sum(map(len, expected.values())))
        assert line.newest_mtime == max(entry.mtime for entry in then.entries())
        assert fsspec.filesystem("zva", fo=str(UPDATED), generation=line.generation).cat(list(expected)) == expected
        states.append(expected)
    assert states[0] != states[1] != states[2]

    first = zivar.Archive(UPDATED, generation=1)

    def in_fork():
        assert everything(first) == states[0]

    in_child(in_fork)
    with pytest.raises(zivar.NoGenerationError, match="no generation 4"):
        zivar.Archive(UPDATED, generation=4)
    with pytest.raises(ValueError, match="numbered from 1"):
        zivar.Archive(UPDATED, generation=0)


def test_a_repaired_read_is_right_and_warns_once(tree, contents, tmp_path):
    zivar.pack(tmp_path / "a.zva", ["top"], directory=tree[0], parity="5%")
    damaged = damaged_copy(tmp_path / "a.zva", contents, tmp_path / "damaged.zva")
    archive = zivar.Archive(damaged)
    with pytest.warns(zivar.RepairedWarning, match="zivar repair") as caught:
        assert archive.read(LARGE) == archive.read(LARGE) == contents[LARGE]
    assert [warning.filename for warning in caught] == [__file__]
    assert archive.repaired_bytes > 0
    with pytest.raises(zivar.DamagedError):
        archive.verify()

    with pytest.warns(zivar.RepairedWarning):
        zivar.merge(tmp_path / "kept.zva", [damaged])
    again = damaged_copy(tmp_path / "kept.zva", contents, tmp_path / "again.zva")
    with pytest.warns(zivar.RepairedWarning):
        assert zivar.Archive(again).open(LARGE).read() == contents[LARGE]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        zivar.merge(tmp_path / "bare.zva", [tmp_path / "a.zva"], parity=0)
    with pytest.raises(zivar.DamagedError):
        zivar.Archive(damaged_copy(tmp_path / "bare.zva", contents, damaged)).read(LARGE)


@pytest.mark.parametrize(
    "options",
    [
        {"parity": 0.05},
        {"parity": "much"},
        {"parity": True},
        {"recipients": []},
        {"recipients": "age1nonsense"},
        {"passphrase": ""},
        {"recipients": "age1nonsense", "passphrase": "both"},
    ],
)
def test_bad_protection_writes_nothing(tmp_path, options):
    with pytest.raises(ValueError):
        small_archive(tmp_path / "a.zva", FILES, **options)
    assert not (tmp_path / "a.zva").exists()


def test_a_key_opens_it_anywhere(encrypted, key, tmp_path):
    assert not any(text in encrypted.read_bytes() for text in (b"nobody", b"t.csv"))
    key_file, other = tmp_path / "key.txt", zivar._native.throwaway_key()[0]
    key_file.write_text(f"# a comment\n{key[0]}\n")
    with WebServer(encrypted.read_bytes()) as server:
        for where in (encrypted, server.url, io.BytesIO(encrypted.read_bytes())):
            for identity in (key[0], key_file, str(key_file), key_file.read_bytes(), [other, key_file]):
                archive = zivar.Archive(where, identity=identity)
                assert archive.encrypted
                assert everything(archive) == everything(pickle.loads(pickle.dumps(archive))) == FILES
    archive = zivar.Archive(encrypted, identity=key_file)
    assert key[0].encode() not in pickle.dumps(archive)
    assert pickle.loads(pickle.dumps(archive.open("d/note"))).read() == FILES["d/note"]
    key_file.unlink()

    def in_fork():
        assert everything(archive) == FILES

    in_child(in_fork)


def test_each_failure_has_its_exception_and_shows_no_secret(encrypted, key):
    other = zivar._native.throwaway_key()[0]
    for kind, identity in [
        (zivar.NeedsKeyError, None),
        (zivar.WrongKeyError, other),
        (ValueError, other[:-1]),
        (ValueError, key[1] + "\n"),
    ]:
        with pytest.raises(kind) as caught:
            zivar.Archive(encrypted, identity=identity)
        assert other[20:-1] not in "".join(traceback.format_exception(caught.value))
    changed = bytearray(encrypted.read_bytes())
    changed[-30] ^= 1
    with pytest.raises(zivar.DamagedError):
        zivar.Archive(io.BytesIO(changed), identity=key[0])


def test_a_passphrase_through_fsspec(tmp_path):
    path = small_archive(tmp_path / "a.zva", FILES, passphrase=PASSPHRASE)
    table = pandas.read_csv(f"zva://t.csv::{path}", storage_options={"passphrase": PASSPHRASE})
    assert table.rain[0] == 763
    with pytest.raises(zivar.WrongKeyError):
        fsspec.open(f"zva://t.csv::{path}", zva={"passphrase": "eight tired herons"})


def test_fsspec_keeps_secrets_out_of_its_token(encrypted, key):
    fs = fsspec.filesystem("zva", fo=str(encrypted), identity=key[0], passphrase=PASSPHRASE)
    assert pickle.loads(pickle.dumps(fs)).cat_file("d/note") == FILES["d/note"]
    shown = repr([fs, vars(fs), vars(fs._archive), vars(fs._archive._place)])
    assert key[0] not in shown and PASSPHRASE not in shown
    other = fsspec.filesystem("zva", fo=str(encrypted), identity=key[0], passphrase="another")
    assert other.__dask_tokenize__() == fs.__dask_tokenize__()


def test_merge_decrypts_only_when_it_is_asked_to(encrypted, key, tmp_path):
    output, (private, public) = tmp_path / "out.zva", zivar._native.throwaway_key()
    with pytest.raises(ValueError, match="decrypt=True"):
        zivar.merge(output, [encrypted], identity=key[0])
    assert not output.exists()
    with pytest.raises(ValueError, match="may be the key's"):
        zivar.merge(output, [encrypted], identity=key[0], passphrase="of the key")
    zivar.merge(output, [encrypted], identity=key[0], passphrase="of the key", recipients=public)
    assert everything(zivar.Archive(output, identity=private)) == FILES
    plain = io.BytesIO()
    zivar.merge(plain, [zivar.Archive(output, identity=private)], decrypt=True)
    assert everything(zivar.Archive(plain)) == FILES


@pytest.mark.skipif(not shutil.which("age"), reason="the age program is not installed")
def test_the_age_program_agrees_in_both_directions(tree, packed, key, tmp_path):
    (tmp_path / "key").write_text(key[0])
    ours = io.BytesIO()
    zivar.pack(ours, ["top"], directory=tree[0], recipients=key[1])
    plain = subprocess.check_output(["age", "-d", "-i", tmp_path / "key"], input=ours.getvalue())
    theirs = subprocess.check_output(["age", "-r", key[1], packed])
    assert holdings(io.BytesIO(plain)) == holdings(io.BytesIO(theirs), identity=key[0]) == holdings(packed)
