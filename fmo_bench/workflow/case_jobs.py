"""The jobs that fetch a case and turn it into solver arrays."""

from contextlib import chdir
from dataclasses import replace
from pathlib import Path

from fmo_bench.cases.catalogue import PUBLIC_CASES
from fmo_bench.cases.fetch import fetch
from fmo_bench.cases.sources import build, load
from fmo_bench.formats.npz.converted_case import save_problem
from fmo_bench.model.problem import Problem
from fmo_bench.support.errors import InputError
from fmo_bench.workflow.plan import DOWNLOADS, Plan, PlannedCase


def fetch_case(plan: Plan, public: str) -> None:
    source = PUBLIC_CASES[public]
    fetch(source.url, source.sha256, _download(public), plan.mirror)
    Path(plan.fetch_stamp(public)).touch()


def convert_case(plan: Plan, key: str, target: Path) -> None:
    case = plan.cases[key]
    problem = replace(_problem(case, plan.suite_folder), name=case.name)
    save_problem(problem, target)


def _problem(case: PlannedCase, suite_folder: str) -> Problem:
    if case.inline is None:
        return load(Path(case.file) if case.file else _download(str(case.public)))
    try:
        with chdir(suite_folder):
            return build(case.inline, case.name)
    except InputError as error:
        raise InputError(f"{case.origin}: {error}") from None


def _download(public: str) -> Path:
    return DOWNLOADS / PUBLIC_CASES[public].file
