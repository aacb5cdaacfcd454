"""The public cases: where each is published, its optimum, and its checked download."""

import time
from dataclasses import dataclass
from http.client import HTTPException, IncompleteRead
from pathlib import Path
from typing import BinaryIO
from urllib.error import HTTPError, URLError
from urllib.parse import urlsplit
from urllib.request import urlopen

from fmo_bench.support.errors import InputError
from fmo_bench.support.files import atomic_path, sha256_of

# The collection is under the GPL, so it is downloaded and never shipped. A commit pins it.
_COLLECTION = (
    "https://raw.githubusercontent.com/vsdp/SPARSE_SDP/"
    "e3e5b2dc462ae0f4e9093f31829b0d1a89c4e6ab/data"
)


@dataclass(frozen=True)
class PublicCase:
    """A file of the collection, with its checksum and its published optimum."""

    file: str
    sha256: str
    optimum: float
    """The least cost: the published optimum of the SDP, or for a `mater` problem minus that."""
    uncertainty: float = 0.0
    """The share by which it may be off, where the collection doubts its last digits."""

    @property
    def url(self) -> str:
        return f"{_COLLECTION}/{self.file}"


PUBLIC_CASES = {
    "mater-1": PublicCase(
        "mater-1.dat-s.gz",
        "3d4031602ed7f5448301694dc1f6ad7913cf25b8ad34b262c2ab1cf9342a5c08",
        143.4654,
    ),
    "mater-2": PublicCase(
        "mater-2.dat-s.gz",
        "78a32e14982948b216a80f227502828ad14646229c47038817a09accba428591",
        141.5919,
    ),
    "mater-3": PublicCase(
        "mater-3.dat-s.gz",
        "38f468283c3fc12df68daef9aaf7567c011749f1eac11afa629f09823d86da5a",
        133.9163,
    ),
    "mater-4": PublicCase(
        "mater-4.dat-s.gz",
        "0db5a2d041af96ebbd4d9de6b41bd0c64c68a610be2932f237bb7f00201d7cb8",
        134.2627,
    ),
    "shmup1": PublicCase(
        "shmup1.dat-s.gz",
        "2981fb826dea810ac8723a1465bdd4c28f210bc95d65fdecf3435deeab75c9b6",
        188.4148,
    ),
    "shmup2": PublicCase(
        "shmup2.dat-s.gz",
        "7e97cb1c06ece4c85ef9eef4c47546b062fb3c2ca791e6fd9b39e974f990e86a",
        3462.427,
    ),
    "shmup3": PublicCase(
        "shmup3.dat-s.gz",
        "821600c87d072df9d1a4e98791278d79d33ded4c7411adaf54f7504f4dc57353",
        2098.838,
    ),
    "shmup4": PublicCase(
        "shmup4.dat-s.gz",
        "e9eb7f88ded9cf450f1466fdccf1d4a8eccd791287d31dd1948e647ee31cd9e0",
        7992.534,
        uncertainty=1e-5,
    ),
    "shmup5": PublicCase(
        "shmup5.dat-s.gz",
        "86f947e7aa4e690989beb2284602ca5ec1d8d6cb56662c939a21b117b0c53326",
        23858.867,
        uncertainty=1e-5,
    ),
}


MAX_BYTES = 512 * 2**20
PAUSES_SECONDS = (0.5, 1.0, 2.0)  # before each retry
SILENCE_SECONDS = 20.0

_FAILURES = (OSError, HTTPException, ValueError)
_TRANSIENT_STATUSES = (408, 429, 500, 502, 503, 504)


def fetch(url: str, sha256: str, target: str | Path, mirror: str | Path | None = None) -> Path:
    """Make `target` hold the file published at `url`, and return its path.

    `target` is also the cache: if its checksum is right, nothing is requested. A mirror is a
    folder or a URL that holds the file under its published name; `url` is then never requested.
    """
    target, sha256 = Path(target), sha256.lower()
    source = _source(url, mirror)
    stale = ""
    try:
        if target.is_file():
            if sha256_of(target) == sha256:
                return target
            stale = " The file now there has the wrong checksum."
        _copy_with_retries(source, sha256, target)
    except _FAILURES as error:
        raise InputError(
            f"Could not fetch {source}: {_reason(error)}. Get {url} (SHA-256 {sha256}) and save "
            f"it as {target.absolute()}, or name a mirror that holds {_file_name(url)}.{stale}"
        ) from error
    return target


def _file_name(url: str) -> str:
    return urlsplit(url).path.rpartition("/")[2]


def _source(url: str, mirror: str | Path | None) -> str | Path:
    if not mirror:
        return url
    if str(mirror).lower().startswith(("http://", "https://", "file://")):
        return f"{str(mirror).rstrip('/')}/{_file_name(url)}"
    return Path(mirror).expanduser() / _file_name(url)


def _copy_with_retries(source: str | Path, sha256: str, target: Path) -> None:
    for pause in PAUSES_SECONDS:
        try:
            return _copy_checked(source, sha256, target)
        except _FAILURES as error:
            if not _may_pass(error):
                raise
        time.sleep(pause)
    return _copy_checked(source, sha256, target)


def _may_pass(error: BaseException) -> bool:
    if isinstance(error, HTTPError):
        error.close()
        return error.code in _TRANSIENT_STATUSES
    if isinstance(error, URLError):
        return not isinstance(error.reason, FileNotFoundError)
    return isinstance(error, ConnectionError | TimeoutError | IncompleteRead)


def _copy_checked(source: str | Path, sha256: str, target: Path) -> None:
    with _open(source) as stream, atomic_path(target) as scratch:
        with scratch.open("wb") as copy:
            while chunk := stream.read(2**20):
                if copy.tell() + len(chunk) > MAX_BYTES:
                    raise ValueError(f"it is larger than the limit of {MAX_BYTES >> 20} MiB")
                copy.write(chunk)
        # An HTTP response that is read in pieces ends quietly when its connection drops.
        if missing := getattr(stream, "length", None):
            raise ConnectionError(f"the connection closed {missing} bytes early")
        if (found := sha256_of(scratch)) != sha256:
            raise ValueError(f"wrong checksum (its SHA-256 is {found})")


def _open(source: str | Path) -> BinaryIO:
    if isinstance(source, Path):
        return source.open("rb")
    return urlopen(source, timeout=SILENCE_SECONDS)


def _reason(error: BaseException) -> str:
    if isinstance(error, HTTPError):
        return f"the server answered {error.code} {error.reason}"
    return str(error.reason if isinstance(error, URLError) else error)
