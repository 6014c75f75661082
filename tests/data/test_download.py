"""Downloads, against a server of the test's own on the loopback interface."""

import gzip
import hashlib
import io
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from rejnet.data import download
from rejnet.data.named import NamedTable
from rejnet.errors import InputError

CONTENT = b"x,bad\n1,0\n2,1\n"
BODIES = {
    "/unmeasured-cut": CONTENT[:-4],
    "/unmeasured-cut-in-a-row": CONTENT[:-3],
    "/other": b"x,y\n1,0\n2,1\n",
    "/disguised": b'{"status": "queued"}',
}
ZIPPED = io.BytesIO()
with zipfile.ZipFile(ZIPPED, "w") as archive:
    archive.writestr("their name.csv", CONTENT)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        if self.path == "/silent":
            self.server.finished.wait()
            return
        body = ZIPPED.getvalue() if self.path.endswith(".zip") else BODIES.get(self.path, CONTENT)
        self.send_response({"/gone": 404, "/later": 202, "/part": 206}.get(self.path, 200))
        kinds = {"/login": "text/html", "/message": "application/json"}
        self.send_header("Content-Type", kinds.get(self.path, "text/csv"))
        if "unmeasured" not in self.path:
            self.send_header("Content-Length", str(len(body) + 9 * (self.path == "/cut")))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *args):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("REJNET_DATA", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.finished = 0, threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.finished.set()
        server.shutdown()


def named(server, page, sha256=None, rows=None):
    url = page and f"http://127.0.0.1:{server.server_port}/{page}"
    return NamedTable("set/loans.csv", "its publisher", url, sha256, rows, target="bad")


@pytest.mark.parametrize(("page", "body"), [("a.csv", CONTENT), ("a.zip", ZIPPED.getvalue())])
def test_a_public_file_is_fetched_once(server, page, body):
    source = named(server, page, hashlib.sha256(body).hexdigest())
    assert len(source.load(0)) == len(source.load(0)) == 2
    assert server.requests == 1


@pytest.mark.parametrize(
    ("page", "sha256", "cause"),
    [
        ("a.csv", "0" * 64, "checksum"),
        ("gone", None, "Not Found"),
        ("login", None, "a web page"),
        ("later", None, "202 Accepted"),
        ("part", None, "206 Partial"),
        ("message", None, "a message"),
        ("disguised", None, "what arrived is not a table"),
        ("other", None, "no column 'bad'"),
        ("unmeasured", None, "no length"),
        ("cut", None, "closed before the end"),
        ("silent", None, "timed out"),
    ],
)
def test_a_failed_download_leaves_nothing(server, tmp_path, monkeypatch, page, sha256, cause):
    if page == "silent":
        monkeypatch.setattr(download, "TIMEOUT_SECONDS", 0.2)
    with pytest.raises(InputError, match=rf"{cause}.*its publisher.*loans\.csv"):
        named(server, page, sha256).load(0)
    assert not list((tmp_path / "set").iterdir())


def test_a_reply_of_no_length_is_kept_only_with_all_its_rows(server, tmp_path):
    for page, cause in (("cut", "1 row, not 2"), ("cut-in-a-row", "1 malformed row")):
        with pytest.raises(InputError, match=rf"Cannot download.*{cause}.*its publisher"):
            named(server, f"unmeasured-{page}", rows=2).load(0)
        assert not list((tmp_path / "set").iterdir())
    assert len(named(server, "unmeasured", rows=2).load(0)) == 2


def test_a_file_that_may_not_be_fetched_says_where_to_get_it(server):
    for source, allowed in ((named(server, None), True), (named(server, "a.csv"), False)):
        with pytest.raises(InputError, match=r"its publisher.*loans\.csv.*REJNET_DATA"):
            source.load(0, download=allowed)
    assert server.requests == 0


def test_a_file_may_be_kept_packed(server, tmp_path):
    (tmp_path / "set").mkdir()
    (tmp_path / "set/loans.csv.gz").write_bytes(gzip.compress(CONTENT))
    assert len(named(server, None).load(0)) == 2
