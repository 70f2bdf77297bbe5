import contextlib
import http.server
import os
import random
import signal
import subprocess
import sys
import textwrap
import threading
import traceback
import zlib

import zivar

ODD_NAME = os.fsdecode(b"top/caf\xe9 \n.txt")
LARGE = "top/large.bin"


def text(rng, size):
    words = [rng.randbytes(rng.randint(1, 5)).hex().encode() for _ in range(300)] + [b"\n"] * 20
    return b" ".join(rng.choices(words, k=size // 4 + 2))[:size]


def make_tree(folder):
    rng = random.Random(16)
    contents = {f"top/d{n % 7}/e{n % 3}/{n:03}.txt": text(rng, rng.randint(1, 9000)) for n in range(300)}
    contents |= {"top/empty": b"", "top/é.txt": b"accent", ODD_NAME: b"latin", LARGE: rng.randbytes(3_000_001)}
    for path, data in contents.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(data)
    top = folder / "top"
    with open(top / "sparse", "wb") as file:
        file.write(b"start")
        file.seek(2 << 20)
        file.write(b"end")
    contents["top/sparse"] = (top / "sparse").read_bytes()
    os.link(top / "d0/e0/000.txt", top / "z-hard")
    contents["top/z-hard"] = contents["top/d0/e0/000.txt"]
    (top / "hollow").mkdir()
    (top / "link").symlink_to("d1/e1/001.txt")
    (top / "folder-link").symlink_to("d1")
    (top / "d1/up").symlink_to("..")
    (top / "outside").symlink_to("/no/such/place")
    os.mkfifo(top / "pipe")
    with contextlib.suppress(AttributeError, OSError):
        os.setxattr(top / "d2", "user.colour", b"\xffred")
    for number, directory in enumerate([top, *top.glob("d?"), *top.glob("d?/e?")]):
        directory.chmod(0o750 if number % 2 else 0o711)
        os.utime(directory, ns=(0, 1_000_000_000_123_456_789 + number))
    return contents


def small_archive(path, files, **options):
    """Packs `files`, a mapping of paths to contents, from a folder beside `path`."""
    folder = path.with_name(f"{path.name}-{os.urandom(4).hex()}")
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    zivar.pack(path, ["."], directory=folder, overwrite=True, **options)
    return path


def damaged_copy(packed, contents, path):
    """A copy in which one block of `LARGE`, which is stored as it is, has a wrong bit."""
    data = bytearray(packed.read_bytes())
    data[data.index(contents[LARGE][1_000_000:1_000_032])] ^= 1
    path.write_bytes(data)
    return path


def holdings(path, **options):
    """Everything that an archive holds: entries, contents, and which names are one file."""
    with zivar.Archive(path, **options) as archive:
        archive.verify()
        entries = [archive.entry(""), *archive.entries()]
        groups = {}
        for entry in entries:
            if entry.link_group is not None:
                groups.setdefault(entry.link_group, []).append(entry.path)
        return entries, archive.read_many(archive.files()), sorted(groups.values())


def run_python(code, *arguments, flags=(), env=None):
    """Runs `code` in a new interpreter, which must end well, and gives what it printed."""
    command = [sys.executable, *flags, "-c", textwrap.dedent(code), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, env=env, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def in_child(job):
    """Runs `job` in a forked process. A deadlock ends that by SIGALRM."""
    child = os.fork()
    if child == 0:
        status = 1
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(60)
            job()
            status = 0
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(status)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 0


class WebServer(http.server.ThreadingHTTPServer):
    """Serves `body` in ranges at every path but `/missing`."""

    def __init__(self, body):
        super().__init__(("127.0.0.1", 0), RangeHandler)
        self.body = body
        self.requests = []
        self.before_answer = lambda: None
        self.url = f"http://127.0.0.1:{self.server_port}/tree.zva"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()

    def handle_error(self, request, address):
        """A client may hang up on what it has read ahead."""


class RangeHandler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        self.server.requests.append(self.headers)
        self.server.before_answer()
        body = self.server.body
        tag = f'"{zlib.crc32(body)}"'
        if self.path == "/missing":
            return self.answer(404)
        if self.headers.get("If-Match", tag) != tag:
            return self.answer(412)
        first, last = self.headers["Range"].removeprefix("bytes=").split("-")
        start, end, _ = (
            slice(int(first), int(last) + 1 if last else None) if first else slice(-int(last), None)
        ).indices(len(body))
        self.answer(206, body[start:end], {"Content-Range": f"bytes {start}-{end - 1}/{len(body)}", "ETag": tag})

    def answer(self, status, body=b"", headers=None):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **(headers or {})}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass
