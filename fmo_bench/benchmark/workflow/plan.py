"""Every job of a suite and the files that it writes.

A job's file is called `<id>.<digest>`. The digest changes with the job's inputs, and when anything
that it loaded has changed. Files appear atomically, so a job is done exactly when its file exists,
whatever was killed when.
"""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

from fmo_bench.benchmark.isolation.task import FORMAT_VERSION
from fmo_bench.benchmark.workflow.freshness import Identity
from fmo_bench.support.files import disk_full, write_text

DOWNLOADS = Path("downloads")
"""Shared by all suites, and no rule's output, so that Snakemake never deletes it."""


@dataclass(frozen=True)
class PlannedCase:
    """A case of a suite. Exactly one of `file`, `public` and `inline` is its source."""

    id: str
    name: str
    inputs: str
    digest: str
    file: str | None
    public: str | None
    inline: dict[str, Any] | None
    origin: str
    """Its place in the suite file, for messages."""

    @property
    def key(self) -> str:
        return f"{self.id}.{self.digest}"


@dataclass(frozen=True)
class Run:
    """One repetition of one solver on one case."""

    id: str
    inputs: str
    digest: str
    case: str
    """The key of its case."""
    settings: dict[str, Any]
    """The fields of a Task that the suite decides."""
    columns: dict[str, Any]
    """The columns that the suite decides. Changing them needs no new measurement."""
    smaller_case: str | None
    """In a ladder, the key of the same solver's run on the case before."""

    @property
    def key(self) -> str:
        return f"{self.id}.{self.digest}"


@dataclass(frozen=True)
class SuiteFiles:
    """Where a suite of this name keeps its files."""

    name: str

    @property
    def results(self) -> Path:
        return Path("results", self.name)

    @property
    def report(self) -> Path:
        return Path("reports", self.name)

    @property
    def work(self) -> Path:
        """The workflow's own bookkeeping."""
        return self.results / "work"

    @property
    def file(self) -> Path:
        return self.work / "plan.json"

    @property
    def refusal(self) -> Path:
        """Holds the message of a job that refused its input, or found the disk full."""
        return self.work / "refusal.txt"

    def read_refusal(self) -> str | None:
        if not self.refusal.exists():
            return None
        return self.refusal.read_text(encoding="utf-8") or disk_full(self.results)

    @property
    def manifests(self) -> Path:
        return self.work / "manifests"

    def stamp_file(self, stage: str, digest: str) -> str:
        return f"{self.work}/{stage}.{digest}"

    def problem_file(self, case: str) -> str:
        return f"{self.results}/cases/{case}.npz"

    def record_file(self, run: str) -> str:
        return f"{self.results}/runs/{run}.json"

    def design_file(self, run: str) -> str:
        return f"{self.results}/runs/{run}.npz"

    def fetch_stamp(self, public: str) -> str:
        return f"{self.work}/fetched/{public}"

    def is_done(self, run: str) -> bool:
        return Path(self.record_file(run)).exists()


@dataclass(frozen=True)
class Plan(SuiteFiles):
    """All that the jobs of a suite need to know. It is made once, and stored for them."""

    description: str
    notes: list[str]
    suite_folder: str
    mirror: str | None
    cases: dict[str, PlannedCase]
    runs: dict[str, Run]
    stages: dict[str, Identity]
    """Of the jobs `kernels`, `tables` and `report`."""
    versions: dict[str, str]
    """What was installed when the plan was made, by top-level module."""

    def stamp(self, stage: str) -> str:
        """Marks `kernels`, `tables` or `report` as made from the present sources."""
        return self.stamp_file(stage, self.stages[stage].digest)

    def save(self) -> None:
        write_text(self.file, json.dumps({"format_version": FORMAT_VERSION, **asdict(self)}))

    @classmethod
    def load(cls, path: str) -> Self:
        fields = json.loads(Path(path).read_bytes())
        del fields["format_version"]  # written afresh by each workflow, so never another
        fields["cases"] = {key: PlannedCase(**case) for key, case in fields["cases"].items()}
        fields["runs"] = {key: Run(**run) for key, run in fields["runs"].items()}
        fields["stages"] = {name: Identity(*each) for name, each in fields["stages"].items()}
        return cls(**fields)
