"""From a suite file to its plan."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from fmo_bench.benchmark.tables import STEP_GROUP_PREFIX
from fmo_bench.benchmark.workflow.freshness import Identity, Manifests, digest, installed_versions
from fmo_bench.benchmark.workflow.plan import Plan, PlannedCase, Run, SuiteFiles
from fmo_bench.benchmark.workflow.suite import (
    CaseEntry,
    Group,
    SolverEntry,
    Suite,
    find_suite,
    read_suite,
)
from fmo_bench.cases.public import PUBLIC_CASES
from fmo_bench.cases.schema import CaseFile
from fmo_bench.cases.sources import source_files
from fmo_bench.formats.meshes.files import mesh_files, named_file
from fmo_bench.solvers.registry import check_solver, solver_label, solver_origin
from fmo_bench.support.documents import read_document, validate
from fmo_bench.support.errors import InputError, suggestion
from fmo_bench.support.files import sha256_of

MAX_RUNS = 100_000


def suite_files(name_or_file: str) -> SuiteFiles:
    # Snakemake would read braces in a path as a wildcard.
    return SuiteFiles(re.sub(r"[{}\x00-\x1f]|^\.", "_", find_suite(name_or_file).stem))


def plan_suite(name_or_file: str, mirror: str | None = None, exclusive: bool = False) -> Plan:
    """The plan of a bundled suite or a suite file.

    `mirror` replaces downloads, and `exclusive` gives every run the machine to itself.
    """
    path, files = find_suite(name_or_file), suite_files(name_or_file)
    suite = read_suite(path)
    planner = _Planner(suite, path, files, exclusive)
    for index, group in enumerate(suite.groups):
        planner.add_group(group, f"{path}: groups[{index}]")
    runs = list(planner.runs.values())
    texts = [files.name, suite.description, suite.notes]
    tables = planner.stage("tables", digest(texts, list(map(asdict, runs))))
    kernels = digest(sorted(run.digest for run in runs))
    return Plan(
        name=files.name,
        description=suite.description,
        notes=suite.notes,
        suite_folder=str(planner.folder),
        mirror=mirror,
        cases={case.key: case for case in planner.cases.values()},
        runs={run.key: run for run in runs},
        stages={
            "kernels": Identity(kernels, kernels),
            "tables": tables,
            "report": planner.stage("report", tables.digest),
        },
        versions=planner.manifests.versions,
    )


class _Planner:
    def __init__(self, suite: Suite, path: Path, files: SuiteFiles, exclusive: bool) -> None:
        self.suite, self.files, self.exclusive = suite, files, exclusive
        self.manifests = Manifests(files.manifests, installed_versions())
        self.folder = path.absolute().parent
        self.cases: dict[str, PlannedCase] = {}  # by name
        self.runs: dict[str, Run] = {}  # by id

    def stage(self, name: str, inputs: str) -> Identity:
        return self.manifests.identify(name, inputs, partial(self.files.stamp_file, name))

    def _identify(self, job: str, inputs: str, file: Callable[[str], str]) -> Identity:
        return self.manifests.identify(job, inputs, lambda each: file(f"{job}.{each}"))

    def add_group(self, group: Group, origin: str) -> None:
        cases: list[tuple[PlannedCase, dict[str, Any]]] = []
        for index, entry in enumerate(group.cases):
            with _blaming(place := f"{origin}.cases[{index}]"):
                case = self._case(self._with_changes(entry), place)
                if any(case is other for other, _ in cases):
                    raise InputError(f"the group has {case.name!r} twice. Remove one.")
                sizes = group.ladder or group.name.startswith(STEP_GROUP_PREFIX)
                problem = entry.problem or (group.name if sizes else case.name)
                cases.append((case, {"problem": problem, **_reference_columns(entry)}))
        for index, solver in enumerate(group.solvers):
            with _blaming(f"{origin}.solvers[{index}]"):
                for run in self._runs(group, cases, solver):
                    self._add_run(run)

    def _with_changes(self, entry: CaseEntry) -> CaseEntry:
        """A changed case file becomes an inline case."""
        if entry.change is None:
            return entry
        file = Path(str(entry.file))
        keys = read_document(self.folder / file, CaseFile).model_dump(
            exclude_unset=True, warnings=False
        )
        if mesh_file := keys["mesh"].get("file"):
            keys["mesh"]["file"] = str(named_file(self.folder / file.parent, mesh_file))
        keys = {key: value for key, value in (keys | entry.change).items() if value is not None}
        return entry.model_copy(update={"file": None, "case": keys})

    def _case(self, entry: CaseEntry, origin: str) -> PlannedCase:
        file = self.folder / entry.file if entry.file else None
        content: Any
        if file:
            name = Path(re.sub(r"(?i)\.gz$", "", file.name)).stem
            content = _file_digests(source_files(file))
        elif entry.public:
            if entry.public not in PUBLIC_CASES:
                hint = suggestion(entry.public, PUBLIC_CASES)
                raise InputError(f"no public case is called {entry.public!r}. {hint}")
            name, content = entry.public, PUBLIC_CASES[entry.public].sha256
        else:
            name, content = "", [entry.case, _file_digests(self._inline_mesh(entry))]
        name = entry.name or name
        identity = self._identify(_id(name), digest(content), self.files.problem_file)
        path = str(file) if file else None
        case = PlannedCase(_id(name), name, *identity, path, entry.public, entry.case, origin)
        if self.cases.setdefault(name, case).inputs != case.inputs:
            raise InputError(f"another case is called {name!r} too. Give one its own `name`.")
        return self.cases[name]

    def _inline_mesh(self, entry: CaseEntry) -> list[Path]:
        file = validate(entry.case, CaseFile, "case").mesh.file
        return [] if file is None else mesh_files(named_file(self.folder, file))

    def _runs(
        self, group: Group, cases: list[tuple[PlannedCase, dict[str, Any]]], solver: SolverEntry
    ) -> Iterator[Run]:
        spec = solver.name or str(self.folder / str(solver.file))
        check_solver(spec)
        label = solver.label or solver_label(spec)
        settings = self.suite.settings_of(group, solver)
        repetitions = settings.pop("repetitions")
        settings |= {"algebra": solver.algebra, "options": solver.options}
        settings["exclusive"] |= self.exclusive
        code = solver_origin(spec)
        for repetition in range(1, repetitions + 1):
            earlier: dict[str, str] = {}  # each problem's latest run
            for case, reference in cases:
                columns: dict[str, Any] = {"group": group.name, "case": case.name, "label": label}
                run_id = _id(*columns.values(), solver.algebra, settings["threads"], repetition)
                columns |= {"run": run_id, "repetition": repetition, **reference}
                previous = earlier.get(reference["problem"]) if group.ladder else None
                inputs = digest(case.digest, code, settings, previous)
                identity = self._identify(run_id, inputs, self.files.record_file)
                task = {**settings, "solver": spec}
                run = Run(run_id, *identity, case.key, task, columns, previous)
                earlier[reference["problem"]] = run.key
                yield run

    def _add_run(self, run: Run) -> None:
        if run.id in self.runs:
            raise InputError(
                f"{run.columns['label']!r} already runs on {run.columns['case']!r} in a group of "
                "this name, with the same algebra and threads. Give this entry its own `label`."
            )
        if len(self.runs) == MAX_RUNS:
            raise InputError(f"the suite has more than {MAX_RUNS:,} runs. Split it.")
        self.runs[run.id] = run


@contextmanager
def _blaming(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _reference_columns(entry: CaseEntry) -> dict[str, Any]:
    columns = entry.reference.model_dump()
    optimum, bounds = columns.pop("optimum"), columns.pop("bounds")
    if optimum is None and entry.public:
        public = PUBLIC_CASES[entry.public]
        if doubt := public.optimum * public.uncertainty:
            bounds = bounds or (public.optimum - doubt, public.optimum + doubt)
        else:
            optimum = public.optimum
    lower, upper = bounds or (None, None)
    columns["reference_exact"] = columns.pop("exact")
    known = {"reference_optimum": optimum, "reference_lower": lower, "reference_upper": upper}
    return known | columns


def _id(*parts: Any) -> str:
    """A name that is safe in any path and shell, readable, and unique to these parts."""
    words = re.sub(r"[^a-z0-9]+", "-", " ".join(map(str, parts)).lower()).strip("-")
    return f"{words[:80] or 'case'}-{digest(parts)[:8]}"


def _file_digests(paths: Iterable[Path]) -> list[str]:
    digests = []
    for path in paths:
        try:
            digests.append(sha256_of(path))
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    return digests
