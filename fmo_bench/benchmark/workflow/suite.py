"""The suite file."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StrictBool, model_validator

from fmo_bench.benchmark.isolation.provenance import source_tree
from fmo_bench.benchmark.isolation.task import MAX_STEPS, MAX_THREADS
from fmo_bench.cases.schema import not_truth
from fmo_bench.support.documents import read_document
from fmo_bench.support.errors import InputError, suggestion

FORMAT_VERSION = 1


Number = Annotated[float, BeforeValidator(not_truth)]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[int, BeforeValidator(not_truth), Field(ge=1, le=MAX_STEPS)]
Name = Annotated[str, Field(min_length=1, max_length=500)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


class RunSettings(_Section):
    """The limits of a run, which a suite, a group or a solver may set."""

    tol: Annotated[Number, Field(ge=0, lt=1)] = 1e-3
    max_iter: Count | None = None
    time_limit: Positive | None = 60
    memory_gib: Positive | None = None
    threads: Annotated[Count, Field(le=MAX_THREADS)] = 1
    repetitions: Annotated[Count, Field(le=1000)] = 1
    exclusive: StrictBool = True


class Reference(_Section):
    """Published figures to stand beside ours."""

    optimum: Number | None = None
    bounds: tuple[Number, Number] | None = None
    exact: Positive | None = None
    """The optimum of the continuous body, which that of a mesh only approaches."""
    mesh_size: Positive | None = None
    paper_table: Literal[1, 2] | None = None
    paper_name: str | None = None
    paper_cpu_seconds: Number | None = None
    paper_penalty_cpu_seconds: Number | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.bounds and self.bounds[0] > self.bounds[1]:
            raise ValueError("`bounds` are in the wrong order. Give the lower one first.")
        if (self.exact is None) != (self.mesh_size is None):
            raise ValueError("`exact` and `mesh_size` go together. Give both.")
        return self


class CaseEntry(_Section):
    """One of the `cases` of a group."""

    file: Name | None = None
    public: Name | None = None
    case: dict[str, Any] | None = None
    change: dict[str, Any] | None = None
    name: Name | None = None
    problem: Name | None = None
    reference: Reference = Reference()

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, entry: Any) -> Any:
        return {"file": entry} if isinstance(entry, str) else entry

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if [self.file, self.public, self.case].count(None) != 2:
            raise ValueError("give exactly one of `file`, `public` and `case`.")
        if self.case is not None and self.name is None:
            raise ValueError("an inline case has no file to be named after. Add `name`.")
        if self.change is not None and not str(self.file).lower().endswith((".yaml", ".yml")):
            raise ValueError("`change` replaces keys of a YAML case file. Give one as `file`.")
        if self.change is not None and self.name is None:
            raise ValueError("a changed case is no longer the file's. Add `name`.")
        return self


class SolverEntry(RunSettings):
    """One of the `solvers` of a group."""

    name: Name | None = None
    file: Name | None = None
    label: Name | None = None
    algebra: Literal["sparse", "dense"] = "sparse"
    options: dict[str, Any] = {}

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, entry: Any) -> Any:
        if not isinstance(entry, str):
            return entry
        return {"file" if entry.endswith(".py") or ".py:" in entry else "name": entry}

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.name is None) == (self.file is None):
            raise ValueError("give either `name` or `file`; `label` names a solver's rows.")
        return self


class Group(_Section):
    """Solvers that each run on all of some cases."""

    name: Name = "main"
    ladder: bool = False
    settings: RunSettings = RunSettings()
    cases: Annotated[list[CaseEntry], Field(min_length=1)]
    solvers: Annotated[list[SolverEntry], Field(min_length=1)]


class Suite(_Section):
    """A whole suite file."""

    format_version: Count = FORMAT_VERSION
    description: str = ""
    notes: list[str] = []
    settings: RunSettings = RunSettings()
    groups: Annotated[list[Group], Field(min_length=1)]

    @model_validator(mode="before")
    @classmethod
    def _not_newer(cls, data: Any) -> Any:
        version = data.get("format_version") if isinstance(data, dict) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise ValueError(
                f"format_version is {version}, but this fmo-bench reads up to {FORMAT_VERSION}. "
                "Upgrade fmo-bench."
            )
        return data

    def settings_of(self, group: Group, solver: SolverEntry) -> dict[str, Any]:
        """The solver's own settings over the group's, over the suite's."""
        settings = self.settings.model_dump()
        for level in (group.settings, solver):
            settings |= level.model_dump(include=set(settings), exclude_unset=True)
        return settings


def bundled_folder() -> Path:
    """Where the Snakefile, rules, profiles and cases are."""
    return source_tree() or Path(__file__).parents[2] / "bundled"


def find_suite(name_or_file: str) -> Path:
    ours = {path.stem: path for path in (bundled_folder() / "cases" / "suites").glob("*.yaml")}
    if name_or_file in ours:
        return ours[name_or_file]
    path = Path(name_or_file)
    if path.suffix or len(path.parts) > 1 or path.is_file():
        return path
    raise InputError(f"{name_or_file!r} is no suite and no file. {suggestion(name_or_file, ours)}")


def read_suite(path: Path) -> Suite:
    return read_document(path, Suite)
