"""The machine, the packages and the source as they are when a run starts."""

import json
import platform
import re
import subprocess
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil

from fmo_bench.support.resources import available_cores, system_text

_PACKAGES = (
    *("fmo-bench", "numpy", "scipy", "numba", "llvmlite", "pyamg"),
    *("cvxopt", "cvxpy", "clarabel", "scs", "sdpa-python", "snakemake"),
)
# Read at once, since a job may then be pinned to a few.
_CORES = available_cores()


def provenance() -> dict[str, Any]:
    return {
        "cpu_model": _cpu_model(),
        "cpu_count": _CORES,
        "memory_bytes": psutil.virtual_memory().total,
        "platform": f"{platform.system()} {platform.release()} {platform.machine()}",
        "packages": json.dumps(_versions()),
        "revision": _revision(),
        "started_at": datetime.now(UTC).isoformat(timespec="milliseconds"),
    }


def source_tree() -> Path | None:
    """The project's folder, when the package is imported from there and not from a wheel."""
    folder = Path(__file__).parents[3]
    return folder if (folder / "Snakefile").is_file() else None


def _cpu_model() -> str:
    cpuinfo = system_text(Path("/proc/cpuinfo"))
    if named := re.search(r"^model name\s*: (.+)$", cpuinfo, re.MULTILINE):
        return named[1]
    # ARM names its processors by number.
    numbers = re.findall(r"^CPU (?:implementer|part)\s*: (.+)$", cpuinfo, re.MULTILINE)
    brand = _output("sysctl", "-n", "machdep.cpu.brand_string") if not cpuinfo else None
    return brand or " ".join([platform.machine(), *dict.fromkeys(numbers)])


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _PACKAGES:
        for distribution in metadata.distributions(name=name):
            versions.setdefault(name, distribution.version)
    return versions


def _revision() -> str | None:
    """The commit, with `-dirty` after uncommitted edits; for a plain wheel, its version."""
    folder = source_tree()
    if folder and (folder / ".git").exists():
        # Without optional locks, a kill cannot leave the repository's index locked.
        git = ("git", "--no-optional-locks", "-C", str(folder))
        if commit := _output(*git, "rev-parse", "HEAD"):
            edits = _output(*git, "status", "--porcelain", "--untracked-files=no")
            return commit[:12] + ("-dirty" if edits else "")
    for distribution in metadata.distributions(name="fmo-bench"):
        origin = json.loads(distribution.read_text("direct_url.json") or "{}")
        return origin.get("vcs_info", {}).get("commit_id", "")[:12] or f"v{distribution.version}"
    return None


def _output(*command: str) -> str:
    try:
        done = subprocess.run(command, capture_output=True, check=True, timeout=30)
    except (OSError, subprocess.SubprocessError):
        return ""
    return done.stdout.decode(errors="replace").strip()
