"""Whether a job's stored result still stands: nothing that the job loaded may have changed.

Each job leaves a manifest, which names its digest and a list of what it loaded. Most jobs of a
suite load the same, so each list is stored once.
"""

import hashlib
import json
import os
import re
import sys
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.util import source_from_cache
from pathlib import Path
from stat import S_ISREG
from typing import Any, NamedTuple

from fmo_bench.benchmark.isolation.processes import import_path
from fmo_bench.support.files import PARTIAL_PREFIX, sha256_of, write_text
from fmo_bench.support.load_log import is_installed_file, start_logging

_PACKAGE = str(Path(__file__).parents[2]) + os.sep
# The system's state, compiled kernels, and metadata, which counts through the versions.
_NO_INPUT = re.compile(r"^/(proc|sys|dev)/|\.nb[ic]$|\.(dist|egg)-info(/|$)")
# Entries beside the modules, on which every job depends: what runs it, and where imports look.
_ALWAYS = ("(python)", "(path)")


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:12]


class Identity(NamedTuple):
    """What tells one execution of a job from another."""

    inputs: str
    """A digest of the data and settings that the job is given."""
    digest: str
    """In its files' names. It also changes with the code."""


def installed_versions() -> dict[str, str]:
    """By top-level module: the versions of the distributions that provide it."""
    from importlib import metadata

    found = defaultdict(set)
    for distribution in metadata.distributions():
        record, listed = (distribution.read_text(n) or "" for n in ("RECORD", "top_level.txt"))
        header = dict(re.findall(r"(?m)^(Name|Version): *(.*)", _header(distribution)))
        name, version = header.get("Name", ""), header.get("Version", "")
        modules = re.findall(r"(?m)^(\w+)(?:/|\.py,|\.\S*so,)", record)
        for module in {*modules, *listed.split(), re.sub(r"\W", "_", name).lower()}:
            # An editable install says in this file where its code is.
            found[module].add(f"{name} {version} {distribution.read_text('direct_url.json') or ''}")
    found.pop("__pycache__", None)
    versions = {module: ", ".join(sorted(each)) for module, each in found.items()}
    paths = import_path().get("PYTHONPATH", os.environ.get("PYTHONPATH", ""))
    places = f"{sys.prefix} {sys.version}", f"{Path.cwd()} {paths}"
    return versions | dict(zip(_ALWAYS, places, strict=True))


def _header(distribution: Any) -> str:
    """Parsing all of the metadata, with its long description, would take several times as long."""
    text = distribution.read_text("METADATA") or distribution.read_text("PKG-INFO") or ""
    return text.partition("\n\n")[0]


def _signature(path: str) -> str | None:
    """Changes with the file. Libraries are large and seldom edited, so their dates will do."""
    try:
        status = os.stat(path)
        if not S_ISREG(status.st_mode):
            return None
        if is_installed_file(path) and not path.startswith(_PACKAGE):
            return f"{status.st_size} {status.st_mtime_ns}"
        return sha256_of(path)[:16]
    except (OSError, ValueError):
        return None


class Manifests:
    """The manifests of one suite's jobs, in one folder."""

    def __init__(self, folder: Path, versions: dict[str, str]) -> None:
        self._folder, self.versions = folder, versions
        self._signature, self._is_unchanged = cache(_signature), cache(self._compare)

    def identify(self, job: str, inputs: str, file: Callable[[str], str]) -> Identity:
        """The job's last identity if that still stands, and else one with no `file` yet."""
        manifest = _read(self._folder / f"{job}.json")
        if manifest.get("inputs") == inputs and self._is_unchanged(manifest.get("loaded")):
            return Identity(inputs, manifest["digest"])
        fresh = digest(inputs, manifest.get("digest"))
        while os.path.exists(file(fresh)):
            fresh = digest(fresh)
        return Identity(inputs, fresh)

    def _compare(self, name: str) -> bool:
        loaded = _read(self._folder / "lists" / f"{name}.json")
        return (
            bool(loaded)
            and all(self.versions.get(module) == was for module, was in loaded["modules"].items())
            and all(self._signature(path) == was for path, was in loaded["files"].items())
        )

    @contextmanager
    def recording(self, job: str, identity: Identity, own: list[Path]) -> Iterator[None]:
        """Log what this process and its children load, and leave a manifest if all goes well.

        Files in the folders `own` are left out: they count through the job's inputs.
        """
        started = time.time()
        log = self._folder.absolute() / f"{PARTIAL_PREFIX}{uuid.uuid4().hex}.log"
        log.parent.mkdir(exist_ok=True)
        with ExitStack() as ending:
            ending.callback(log.unlink, missing_ok=True)
            ending.callback(start_logging(str(log)))
            yield
            loaded = self._listed(log, tuple(f"{each.absolute()}{os.sep}" for each in own), started)
        write_text(self._folder / "lists" / f"{digest(loaded)}.json", json.dumps(loaded))
        manifest = identity._asdict() | {"loaded": digest(loaded)}
        write_text(self._folder / f"{job}.json", json.dumps(manifest))

    def _listed(self, log: Path, own: tuple[str, ...], started: float) -> dict[str, Any]:
        entries = defaultdict(set)
        for line in log.read_bytes().splitlines():
            kind, what = json.loads(line)
            entries[kind].add(what)
        paths = {
            _source_of(path) for path in entries["read"] - entries["written"] - {sys.executable}
        }
        paths = {path for path in paths if not (path.startswith(own) or _NO_INPUT.search(path))}
        modules = sorted({*entries["module"], *_ALWAYS})
        return {
            "modules": {module: self.versions.get(module) for module in modules},
            "files": {path: _signature_since(path, started) for path in sorted(paths)},
        }

    def remove_unused_lists(self) -> None:
        used = {_read(manifest).get("loaded") for manifest in self._folder.glob("[!.]*.json")}
        for path in self._folder.glob("lists/*.json"):
            if path.stem not in used:
                path.unlink()


def _source_of(path: str) -> str:
    with suppress(ValueError):
        return source_from_cache(path) if path.endswith(".pyc") else path
    return path


def _signature_since(path: str, started: float) -> str | None:
    """A file that was edited while the job ran may have been loaded in either state."""
    with suppress(OSError, ValueError):
        if os.path.isfile(path) and started < os.stat(path).st_mtime <= time.time():
            return "edited meanwhile"
    return _signature(path)


def _read(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
