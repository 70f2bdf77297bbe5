#!/usr/bin/env python3
"""Writes small valid inputs for each fuzzer into fuzz/corpus/TARGET.

They come from the samples in this tree, from Python's own library, and from GNU tar, zip, 7z, ar,
zstd, lz4, age and ssh-keygen. A seed whose program is missing or fails is left out, with a warning.
"""

import bz2
import gzip
import io
import lzma
import os
import shlex
import struct
import subprocess
import sys
import tarfile
import tempfile
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
MAX_SEED_LEN = 16 << 10
TEXT = b"".join(b"line %d of %d: one two three\n" % (n, n * n % 7) for n in range(40))
RECORD_MARKER = b"\xf5zvr"
RECORD_HEADER_LEN = 48
BLOCK_KIND = 1
TARGETS_BY_CODEC = {1: "lz", 2: "zl77", 3: "wyner_ziv", 4: "interval", 5: "recency"}

# The target, the file's name, and its bytes.
Seeds = Iterator[tuple[str, str, bytes]]

TAR = "tar --blocking-factor=1 -cf out"
SPARSE = f"{TAR} --sparse --hole-detection=raw"
PLAIN_7Z = "7z a -snl -mhc=off out.7z"
ENCRYPTED = shlex.quote(str(ROOT / "format-spec/conformance/encrypted"))
DECRYPT = f"age -d -i {ENCRYPTED}/key.txt {ENCRYPTED}/entries.zva.age"
# The target, the file's name, and a command that makes `out` of the files in `make_tree`.
COMMANDS = [
    ("tar", "v7", f"{TAR} --format=v7 d"),
    ("tar", "ustar", f"{TAR} --format=ustar d fifo"),
    ("tar", "gnu", f"{TAR} --format=gnu --label=label d long* far"),
    ("tar", "pax", f"{TAR} --format=pax --pax-option=uname=all d/text long* far"),
    ("tar", "incremental", f"{TAR} --format=gnu --incremental d"),
    ("tar", "sparse-gnu", f"{SPARSE} --format=gnu holes"),
    ("tar", "sparse-0.0", f"{SPARSE} --format=pax --sparse-version=0.0 holes"),
    ("tar", "sparse-0.1", f"{SPARSE} --format=pax --sparse-version=0.1 holes"),
    ("tar", "sparse-1.0", f"{SPARSE} --format=pax --sparse-version=1.0 holes"),
    ("zip", "info-zip", "zip -qry - d > out"),
    ("zip", "streamed", "zip -qry - d | cat > out"),
    ("zip", "zip64", "zip -qry -fz out. d && mv out. out"),
    ("zip", "encrypted", "zip -q -P secret - d/text > out"),
    ("zip", "deflate64", "7z a -tzip -mm=Deflate64 out.zip d/text && mv out.zip out"),
    ("zip", "ppmd", "7z a -tzip -mm=PPMd -mmem=1m out.zip d/text && mv out.zip out"),
    ("zip", "xz", "7z a -tzip -mm=XZ out.zip d/text && mv out.zip out"),
    ("seven_zip", "plain", f"{PLAIN_7Z} d && mv out.7z out"),
    ("seven_zip", "apart", f"{PLAIN_7Z} -ms=off -m0=Copy d && mv out.7z out"),
    ("seven_zip", "bcj2", f"{PLAIN_7Z} -mf=BCJ2 d && mv out.7z out"),
    ("seven_zip", "delta", f"{PLAIN_7Z} -m0=Delta -m1=Deflate d && mv out.7z out"),
    ("seven_zip", "ppmd", f"{PLAIN_7Z} -m0=PPMd:mem=1m d && mv out.7z out"),
    ("seven_zip", "bzip2", f"{PLAIN_7Z} -m0=BZip2 d && mv out.7z out"),
    ("age", "sample", f"cp {ENCRYPTED}/entries.zva.age out"),
    ("age", "key", f"cp {ENCRYPTED}/key.txt out"),
    ("age", "public", f"age-keygen -y {ENCRYPTED}/key.txt > out"),
    ("age", "armored", f"{DECRYPT} | age -a -e -i {ENCRYPTED}/key.txt > out"),
    ("age", "ssh-key", "ssh-keygen -q -t ed25519 -N '' -C '' -f out"),
    ("age", "ssh-public", "cp out.pub out"),
    ("age", "readers", f"{DECRYPT} | age -R out.pub -e -i {ENCRYPTED}/key.txt > out"),
    ("ar", "gnu.a", "ar rc out d/text d/empty long*"),
    ("foreign", "text.lz4", "lz4 -c -B4 -BD -BX --content-size d/text > out"),
    ("foreign", "legacy.lz4", "lz4 -c -l d/text > out"),
    ("foreign", "tar.zst", "tar -cf - d | zstd > out"),
    ("zstd", "checked", "zstd -c -19 d/text > out"),
    ("zstd", "streamed", "zstd -c -1 --no-check < d/text > out"),
]


def make_tree(folder: Path) -> None:
    (folder / "d").mkdir()
    (folder / "d/text").write_bytes(TEXT)
    (folder / "d/empty").touch()
    (folder / "d/soft").symlink_to("text")
    os.link(folder / "d/text", folder / "d/hard")
    os.mkfifo(folder / "fifo")
    (folder / ("long" * 30)).write_bytes(b"x")
    (folder / "far").symlink_to("long" * 30)
    # More regions than an old GNU header has room for.
    with open(folder / "holes", "wb") as holes:
        for region in range(6):
            holes.seek(region << 16)
            holes.write(b"x")
        holes.truncate(1 << 19)


def from_programs() -> Seeds:
    with tempfile.TemporaryDirectory() as folder:
        make_tree(Path(folder))
        out = Path(folder, "out")
        for target, name, command in COMMANDS:
            out.unlink(missing_ok=True)
            done = subprocess.run(
                command, shell=True, cwd=folder, capture_output=True, check=False
            )
            if done.returncode == 0 and out.stat().st_size > 0:
                yield target, name, out.read_bytes()
            else:
                print(
                    f"warning: no {target}/{name}: `{command}` failed", file=sys.stderr
                )


def from_samples() -> Seeds:
    for path in sorted(ROOT.glob("tests/cli/seven_zip/samples/*.7z")):
        yield "seven_zip", path.name, path.read_bytes()
    for path in sorted(ROOT.glob("src/codec/zstd/samples/*.zst")):
        yield "zstd", path.name, path.read_bytes()
    for path in sorted(ROOT.glob("format-spec/conformance/valid/*.zva")):
        yield from payloads(path)


def payloads(path: Path) -> Seeds:
    """An archive's coded records for their codecs' targets, and its stored metadata for `index`."""
    archive = path.read_bytes()
    at = archive.find(RECORD_MARKER)
    while 0 <= at <= len(archive) - RECORD_HEADER_LEN:
        kind, codec, dictionary = archive[at + 4 : at + 7]
        stored_len, raw_len = struct.unpack_from("<II", archive, at + 28)
        start = at + RECORD_HEADER_LEN
        name, payload = f"{path.stem}-{at}", archive[start : start + stored_len]
        if codec == 0 and kind != BLOCK_KIND:
            yield "index", name, payload
        elif codec in TARGETS_BY_CODEC and dictionary == 0 and raw_len < 1 << 16:
            # `lz` starts with a level and the length of a dictionary.
            options = bytes(2 if codec == 1 else 0)
            seed = options + struct.pack("<H", raw_len) + payload
            yield TARGETS_BY_CODEC[codec], name, seed
        at = archive.find(RECORD_MARKER, start + stored_len)


def tar_of(
    data: bytes, records: dict[str, str], kind: bytes = tarfile.REGTYPE
) -> bytes:
    """One entry, without the end-of-archive marker."""
    entry = tarfile.TarInfo("a")
    entry.size, entry.pax_headers, entry.type = len(data), records, kind
    return entry.tobuf(tarfile.PAX_FORMAT) + data + bytes(-len(data) % 512)


def tars() -> Seeds:
    end = bytes(1024)
    access = "user::rw-,user:root:r--,user:ann:r--:1000,group::r--,group:7:-w-,mask::rw-,other::---"
    lists = {
        "SCHILY.acl.access": access,
        "SCHILY.acl.default": "user::rwx\ngroup:unknown:r-x #comment\n",
        "SCHILY.acl.ace": "owner@:rw::allow,user:ann:w::deny",
    }
    attributes = {
        "SCHILY.xattr.user.a%3Db": "value",
        "LIBARCHIVE.xattr.user.c": "dmFsdWU",
        "RHT.security.selinux": "label",
        "mtime": "-1.25",
        "uid": "4000000",
        "size": "1",
    }
    solaris = tar_of(b"1000007\0" + access.encode() + b",defaultuser::rwx\0", {}, b"A")
    device = {"SCHILY.devmajor": "4", "SCHILY.devminor": "1"}
    yield "tar", "access-lists", tar_of(b"", lists, tarfile.DIRTYPE) + end
    yield "tar", "solaris", solaris + tar_of(b"x", {}) + end
    yield "tar", "attributes", tar_of(b"x", attributes) + end
    yield "tar", "device", tar_of(b"", device, tarfile.CHRTYPE) + end
    yield "tar", "joined", (tar_of(b"x", {}) + end) * 2


def zip_of(method: int, extra: bytes = b"") -> bytes:
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w") as archive:
        entry = zipfile.ZipInfo("a")
        entry.extra = extra
        archive.writestr(entry, TEXT[:300], method)
        archive.comment = b"comment"
    return output.getvalue()


def zips() -> Seeds:
    fields = {
        0x000D: struct.pack("<IIHH", 1, 2, 3, 4),
        0x5855: struct.pack("<IIHH", 1, 2, 3, 4),
        0x756E: struct.pack("<IHIHH", 0, 0o100644, 0, 3, 4),
        0x7075: struct.pack("<BI", 1, zlib.crc32(b"a")) + "ä".encode(),
    }
    extra = b"".join(
        struct.pack("<HH", tag, len(it)) + it for tag, it in fields.items()
    )
    stored = zip_of(zipfile.ZIP_STORED)
    yield "zip", "stored", stored
    yield "zip", "extra-fields", zip_of(zipfile.ZIP_DEFLATED, extra)
    yield "zip", "bzip2", zip_of(zipfile.ZIP_BZIP2)
    yield "zip", "lzma", zip_of(zipfile.ZIP_LZMA)
    yield "foreign", "program.zip", b"MZ and more" + stored
    yield "foreign", "zip.gz", gzip.compress(stored, mtime=0)


def deflated(
    data: bytes, level: int = 6, strategy: int = zlib.Z_DEFAULT_STRATEGY
) -> bytes:
    coder = zlib.compressobj(level, wbits=-15, strategy=strategy)
    half = coder.compress(data[: len(data) // 2]) + coder.flush(zlib.Z_SYNC_FLUSH)
    return half + coder.compress(data[len(data) // 2 :]) + coder.flush()


def lzw(data: bytes, max_width: int) -> bytes:
    """A `.Z` file. Its codes come in groups of eight, and a wider code starts a new group."""
    table = {bytes([byte]): byte for byte in range(256)}
    bits, bit_count, width, start = 0, 0, 9, 0
    while start < len(data):
        end = start + 1
        while end < len(data) and data[start : end + 1] in table:
            end += 1
        bits |= table[data[start:end]] << bit_count
        bit_count += width
        # Code 256 clears the table. Each width has a whole number of groups before it is full.
        if (code := len(table) + 1) == 1 << width and width < max_width:
            width += 1
        if code < 1 << max_width:
            table[data[start : end + 1]] = code
        start = end
    return bytes([0x1F, 0x9D, 0x80 | max_width]) + bits.to_bytes(
        (bit_count + 7) // 8, "little"
    )


def compressed() -> Seeds:
    tar = tar_of(TEXT[:300], {}) + bytes(1024)
    # With an extra field, a name, a comment and a checksum of its own.
    header = b"\x1f\x8b\x08\x1e" + bytes(6) + b"\x04\0ab\0\0name\0comment\0"
    header += struct.pack("<H", zlib.crc32(header) & 0xFFFF)
    trailer = struct.pack("<II", zlib.crc32(TEXT), len(TEXT))
    # These have a window of 256 KiB.
    bare = lzma.compress(TEXT, lzma.FORMAT_ALONE, preset=0)
    lzip = b"LZIP\x01\x12" + bare[13:]
    lzip += struct.pack("<IQQ", zlib.crc32(TEXT), len(TEXT), len(lzip) + 20)
    chain = [{"id": lzma.FILTER_DELTA}, {"id": lzma.FILTER_X86}]
    chain.append({"id": lzma.FILTER_LZMA2, "preset": 0})
    skippable = b"\x50\x2a\x4d\x18\x03\0\0\0abc"
    files = {
        "fields.gz": header + deflated(TEXT) + trailer,
        "members.tgz": gzip.compress(tar[:600], mtime=0)
        + skippable
        + bz2.compress(tar[600:], 1),
        "tar.gz.xz": lzma.compress(gzip.compress(tar, mtime=0), preset=0),
        "chained.xz": lzma.compress(TEXT, filters=chain),
        "text.lzma": bare,
        "text.lz": lzip,
        "narrow.Z": lzw(TEXT * 8, 10),
        "tar.Z": lzw(tar, 16),
        "script.run": b"#!/bin/sh\nexit\n" + gzip.compress(tar, mtime=0),
    }
    for name, data in files.items():
        yield "foreign", name, data


def png_of(*chunks: bytes) -> bytes:
    """Each chunk is its type and its data."""
    framed = (
        struct.pack(">I", len(it) - 4) + it + struct.pack(">I", zlib.crc32(it))
        for it in (*chunks, b"IEND")
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def other_containers() -> Seeds:
    grey, interlaced = (b"IHDR" + struct.pack(">IIB3xB", 8, 8, 8, it) for it in (0, 1))
    rows = b"".join(b"\0" + TEXT[row : row + 8] for row in range(8))
    data = zlib.compress(rows)
    parts = (b"IDAT" + data[:9], b"IDAT" + data[9:])
    yield "png", "grey.png", png_of(grey, b"tEXtTitle\0grey", *parts)
    yield (
        "png",
        "interlaced.png",
        png_of(interlaced, b"IDAT" + zlib.compress(bytes(79))),
    )
    yield (
        "png",
        "xcode.png",
        png_of(b"CgBI\x50\0\x20\x06", grey, b"IDAT" + deflated(rows)),
    )
    member = b"%-16s%-12d%-6d%-6d%-8o%-10d`\n" % (b"#1/8", 1, 0, 0, 0o644, 12)
    yield "ar", "bsd.a", b"!<arch>\n" + member + b"name\0\0\0\0data"


def git_index(version: int, paths: dict[bytes, bytes], extensions: bytes = b"") -> bytes:
    """Without its checksum. Each path has the letter that names its object, if it is skipped."""
    index, before = b"DIRC" + struct.pack(">II", version, len(paths)), b""
    for path, letter in paths.items():
        flags = struct.pack(">HH", len(path) | 0x4000, 0x4000 if letter else 0)
        entry = bytes(40) + (letter or b"\0") * 20 + flags
        if version == 4:
            index += entry + bytes([len(before)]) + path + b"\0"
        else:
            index += entry + path + bytes(8 - len(entry + path) % 8)
        before = path
    return index + extensions


def repositories() -> Seeds:
    rules = b"*.o\n!a/**/c.?\n/[A-C]uild/\n\\#x\\ \n[[:alpha:]]*.txt\n"
    config = b'[core]\n\tignoreCase = yes ; why\n\texcludesFile = "a/d\\\n.c"\n'
    config += b'[remote "a\\"b"]\nurl\n[include]\npath = more\n[extensions]\n'
    config += b"objectFormat = sha1\nworktreeConfig = 1\n"
    tree = b"100644 .gitignore\0" + b"A" * 20 + b"40000 b\0" + b"C" * 20
    delta = bytes([len(tree), len(tree), 0x90, 38, 0x91, 38, 27, 1]) + b"C"
    bitmap = struct.pack(">IIQQI", 2, 2, 1 << 33, 1, 0)
    link = b"S" * 20 + bitmap * 2
    tracked = {b"a/b/c.o": b"", b"a/d.c": b""}
    indexes = {
        "plain": git_index(3, tracked, b"TREE\0\0\0\x01x"),
        "short": git_index(4, tracked),
        "sparse": git_index(3, {b"Build/.gitignore": b"C", b"a/": b"B"}),
        "split": git_index(3, {b"": b""}, b"link" + struct.pack(">I", len(link)) + link),
    }
    for name, index in indexes.items():
        parts = [rules, config, index, git_index(3, tracked), tree, delta, b""]
        yield "git", name, b"\n====\n".join(parts)


def texts() -> Seeds:
    settings = "[default]\nregion = eu-west-1 # why\n[profile p]\nservices = s\n"
    settings += "aws_access_key_id = a\naws_secret_access_key = b\nca_bundle = c\n"
    settings += "s3 =\n  addressing_style = virtual\n[services s]\ns3 =\n"
    settings += "  endpoint_url = http://127.0.0.1:9/x\n"
    error = "<Error><Code>C</Code><Message>m?q.</Message><Region>r</Region></Error>"
    seeds = {
        "url": "https://u:p%41@a.example:8/b/../c?d#e\n../f/./g?h\n.example,*\n",
        "address": "http://[::1]/a\n//127.0.0.2:9\n::1/64 127.0.0.0/8\n",
        "profile": f"s3://bucket/a key\nbucket/a key\np\n{settings}",
        "range": f"bytes 0-9/10\nb.c/d\n\n{error}",
        "size": "-1.5MiB\n\n**/[a-c]*.{o,a}/\n",
        "share": "2.5%",
    }
    for name, text in seeds.items():
        yield "text", name, text.encode()


def settings_and_edits() -> Seeds:
    """The targets whose inputs start with settings, or are edits to an archive of their own."""
    settings = b"\x20\x00\x01"
    yield "deflate", "stored", settings + deflated(TEXT[:300], 0)
    yield "deflate", "fixed", settings + deflated(TEXT, 6, zlib.Z_FIXED)
    yield "deflate", "dynamic", settings + deflated(TEXT * 3, 9)
    yield "lz", "text", b"\x05\x40\x00\x01" + TEXT
    for target in ("index", "salvage", "parity"):
        yield target, "unchanged", bytes(2)


def main() -> None:
    makers = [from_programs, from_samples, tars, zips, compressed, other_containers]
    counts: Counter[str] = Counter()
    for make in [*makers, repositories, texts, settings_and_edits]:
        for target, name, data in make():
            if 0 < len(data) <= MAX_SEED_LEN:
                folder = ROOT / "fuzz/corpus" / target
                folder.mkdir(parents=True, exist_ok=True)
                (folder / f"seed-{name}").write_bytes(data)
                counts[target] += 1
    for target, count in sorted(counts.items()):
        print(f"{count:4} {target}")


if __name__ == "__main__":
    main()
