"""Downloads, against a server of the test's own on the loopback interface."""

import gzip
import hashlib
import io
import socket
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from rejnet.data import download
from rejnet.data.lenders import Ally
from rejnet.data.named import NamedTable
from rejnet.errors import InputError

CONTENT = b"x,bad\n1,0\n2,1\n"
CHECKSUM = hashlib.sha256(CONTENT).hexdigest()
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
            self.send_header(
                "Content-Length", str(len(body) + 9 * (self.path.endswith(("/cut", "/cut.csv"))))
            )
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
    with pytest.raises(download.DataUnavailable, match=rf"{cause}.*its publisher.*loans\.csv"):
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
        with pytest.raises(
            download.DataUnavailable, match=r"its publisher.*loans\.csv.*REJNET_DATA"
        ):
            source.load(0, download=allowed)
    assert server.requests == 0


def test_a_file_may_be_kept_packed(server, tmp_path):
    (tmp_path / "set").mkdir()
    (tmp_path / "set/loans.csv.gz").write_bytes(gzip.compress(CONTENT))
    assert len(named(server, None).load(0)) == 2


@pytest.fixture
def closed_port():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        yield unheard.getsockname()[1]


def test_without_a_network_the_error_says_where_to_get_the_file(server, tmp_path, closed_port):
    source = NamedTable("set/loans.csv", "its publisher", f"http://127.0.0.1:{closed_port}/a.csv")
    with pytest.raises(download.DataUnavailable, match=r"refused.*its publisher.*loans\.csv"):
        source.load(0)
    assert not list((tmp_path / "set").iterdir())


def test_a_folder_that_cannot_be_written_to_makes_the_data_unavailable(server, tmp_path):
    (tmp_path / "set").touch()
    with pytest.raises(download.DataUnavailable, match="Cannot write"):
        named(server, "a.csv").load(0)


def several(port, **checksums):
    url = f"http://127.0.0.1:{port}"
    return Ally(checksums, file="set", obtain="its publisher", url=url, target="bad")


@pytest.mark.parametrize(
    ("second", "checksum", "cause"),
    [("b", "0" * 64, "checksum"), ("cut", CHECKSUM, "closed before the end")],
)
def test_of_several_files_only_whole_ones_are_kept_and_not_fetched_again(
    server, tmp_path, caplog, second, checksum, cause
):
    with pytest.raises(download.DataUnavailable, match=rf"{second}\.csv: .*{cause}.*its publisher"):
        several(server.server_port, a=CHECKSUM, **{second: checksum}).load(0)
    assert {each.name: each.read_bytes() for each in tmp_path.glob("set/*")} == {"a.csv": CONTENT}
    with caplog.at_level("INFO", "rejnet"):
        assert len(several(server.server_port, a=CHECKSUM, b=CHECKSUM).read_raw(download=True)) == 4
    assert server.requests == 3
    assert "set/b.csv comes from its publisher" in caplog.text


def test_without_a_network_none_of_several_files_is_left(server, tmp_path, closed_port):
    with pytest.raises(download.DataUnavailable, match=r"a\.csv: .*refused.*its publisher"):
        several(closed_port, a=CHECKSUM, b=CHECKSUM).load(0)
    assert not list((tmp_path / "set").iterdir())
