"""This tree and an earlier commit, each run in processes and with a kernel cache of its own."""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import time
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).parents[1]
FIRST_RELEASE = "4925647"


class Release(NamedTuple):
    name: str
    tree: Path
    cache: Path

    def python(self, *arguments: object) -> tuple[float, str]:
        """The seconds that it takes, and what it prints."""
        places = {"PYTHONPATH": str(self.tree), "NUMBA_CACHE_DIR": str(self.cache)}
        command, started = [sys.executable, "-P", *map(str, arguments)], time.perf_counter()
        done = subprocess.run(command, env=os.environ | places, capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stderr)
        return time.perf_counter() - started, done.stdout

    def solve(self, case: Path, *options: object) -> dict[str, Any]:
        """The row of `fmo-bench solve`, with the whole command's seconds."""
        seconds, printed = self.python("-m", "fmo_bench", "solve", case, "--json", *options)
        return json.loads(printed) | {"command": seconds}


def side_by_side_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--commit", default=FIRST_RELEASE)
    parser.add_argument(
        "--folder", type=lambda text: Path(text).absolute(), default=ROOT / "results/side-by-side"
    )
    return parser


def both(folder: Path, commit: str) -> tuple[Release, Release]:
    folder.mkdir(parents=True, exist_ok=True)
    if not (tree := folder / commit).is_dir():
        archive = subprocess.run(
            ["git", "archive", commit], cwd=ROOT, capture_output=True, check=True
        )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(tree, filter="data")
    releases = (
        Release(commit, tree, folder / "old-kernels"),
        Release("now", ROOT, folder / "kernels"),
    )
    for release in releases:  # as an installation does
        release.python("-m", "compileall", "-q", release.tree / "fmo_bench")
    return releases
