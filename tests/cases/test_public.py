import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from fmo_bench.cases import public
from fmo_bench.cases.public import PUBLIC_CASES, fetch
from fmo_bench.support.errors import InputError

CONTENT = b"the published bytes"
SHA256 = hashlib.sha256(CONTENT).hexdigest()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        reply = self.server.replies.pop(0) if self.server.replies else "whole"
        if reply == "hang up":
            return
        if isinstance(reply, int):
            return self.send_error(reply)
        self.send_response(200)
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write({"whole": CONTENT, "cut": CONTENT[:5], "wrong": CONTENT.upper()}[reply])

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(public, "PAUSES_SECONDS", (0, 0, 0))
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.replies = [], []
        server.root = f"http://127.0.0.1:{server.server_port}"
        server.url = f"{server.root}/data/case.gz"
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


@pytest.fixture
def target(tmp_path):
    return tmp_path / "down loads" / "saved.gz"


def test_a_file_is_downloaded_once(server, target):
    for _ in range(2):
        assert fetch(server.url, SHA256, target).read_bytes() == CONTENT
    assert server.requests == ["/data/case.gz"]


def test_passing_faults_are_retried(server, target):
    server.replies = [503, "cut", "hang up"]
    assert fetch(server.url, SHA256, target).read_bytes() == CONTENT
    assert len(server.requests) == 4 and list(target.parent.iterdir()) == [target]


@pytest.mark.parametrize(
    ("replies", "cause"),
    [([404], "404"), ([503] * 4, "503"), (["cut"] * 4, "early"), (["wrong"], "wrong checksum")],
)
def test_a_failure_says_which_file_to_put_where(server, target, replies, cause):
    server.replies = list(replies)
    with pytest.raises(InputError, match=cause) as caught:
        fetch(server.url, SHA256, target)
    assert all(part in str(caught.value) for part in (server.url, SHA256, str(target)))
    assert len(server.requests) == len(replies) and not list(target.parent.glob("*"))


def test_a_silent_server_is_given_up(server, target, monkeypatch):
    monkeypatch.setattr(public, "SILENCE_SECONDS", 0.02)
    server.shutdown()
    with pytest.raises(InputError, match="timed out"):
        fetch(server.url, SHA256, target)


def test_a_damaged_copy_is_kept_until_a_good_one_arrives(server, target):
    target.parent.mkdir()
    target.write_bytes(b"damaged")
    server.replies = [404]
    with pytest.raises(InputError, match="now there has the wrong checksum"):
        fetch(server.url, SHA256, target)
    assert target.read_bytes() == b"damaged"
    assert fetch(server.url, SHA256, target).read_bytes() == CONTENT


def test_a_mirror_url_replaces_the_address(server, target):
    assert fetch(server.url, SHA256, target, f"{server.root}/mirror/").read_bytes() == CONTENT
    assert server.requests == ["/mirror/case.gz"]


@pytest.mark.parametrize("spell", [lambda folder: folder, str, lambda folder: folder.as_uri()])
def test_a_mirror_folder_replaces_the_address(server, target, tmp_path, spell):
    folder = tmp_path / "my mirror"
    folder.mkdir()
    with pytest.raises(InputError, match=r"No such file.*holds case\.gz"):
        fetch(server.url, SHA256, target, spell(folder))
    (folder / "case.gz").write_bytes(b"another file")
    with pytest.raises(InputError, match="wrong checksum"):
        fetch(server.url, SHA256, target, spell(folder))
    (folder / "case.gz").write_bytes(CONTENT)
    assert fetch(server.url, SHA256, target, spell(folder)).read_bytes() == CONTENT
    assert not server.requests


def test_an_oversized_download_is_stopped(server, target, monkeypatch):
    monkeypatch.setattr(public, "MAX_BYTES", 5)
    with pytest.raises(InputError, match="larger than the limit"):
        fetch(server.url, SHA256, target)
    assert not target.exists()


@pytest.mark.parametrize("case", PUBLIC_CASES.values(), ids=PUBLIC_CASES)
def test_pinned_checksums_match_the_published_files(shared_data, target, case):
    mirror = shared_data / "kocvara"
    if not (mirror / case.file).exists():
        pytest.skip(f"the third-party data lacks {case.file}")
    fetched = fetch(case.url, case.sha256, target, mirror)
    assert fetched.read_bytes() == (mirror / case.file).read_bytes()
