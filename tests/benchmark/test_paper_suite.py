import csv

import pytest
from scipy.sparse.linalg import splu

from fmo_bench.benchmark.workflow.suite import read_suite
from fmo_bench.cases.sources import load
from tests.helpers.paths import ROOT

SUITES = ROOT / "cases" / "suites"


def groups(suite, name):
    return [group for group in read_suite(SUITES / f"{suite}.yaml").groups if group.name == name]


@pytest.fixture(scope="module")
def cases():
    tables = groups("paper", "table-1") + groups("paper", "table-2")
    return [(entry, load(SUITES / entry.file)) for table in tables for entry in table.cases]


def test_every_row_that_can_be_built_has_a_case_of_its_size(shared_data, cases):
    with (shared_data / "paper_tables.csv").open() as stream:
        rows = [row for row in csv.DictReader(stream) if int(row["N"]) <= 24 * int(row["m"])]
    for row, (entry, problem) in zip(rows, cases, strict=True):
        sizes = ("m", "N", "L", "nig")
        assert [getattr(problem, size) for size in sizes] == [int(row[size]) for size in sizes]
        assert problem.weights @ problem.max_trace == pytest.approx(float(row["start_objective"]))
        assert entry.reference.model_dump(exclude={"optimum", "bounds", "exact", "mesh_size"}) == {
            "paper_table": int(row["table"]),
            "paper_name": row["name"],
            "paper_cpu_seconds": float(row["cpu_seconds"]),
            "paper_penalty_cpu_seconds": float(row["penalty_cpu_seconds"] or 0) or None,
        }


def test_only_the_second_table_starts_infeasible(cases):
    for entry, problem in cases:
        strain = problem.strain_matrix()
        stiffness = (strain.T @ strain).tocsc() * problem.max_trace[0] / problem.k
        worst = (problem.loads.T * splu(stiffness).solve(problem.loads.T)).sum(axis=0).max()
        assert (worst > problem.gamma) == (entry.reference.paper_table == 2), problem.name
        assert problem.weights == pytest.approx(1)


def test_every_case_is_also_solved_to_a_certified_gap(cases):
    (certified,) = groups("paper", "certified")
    assert [entry.file for entry in certified.cases] == [entry.file for entry, _ in cases]


@pytest.mark.parametrize(("algebra", "span"), [("dense", 10), ("sparse", 1000)])
def test_step_ladders_are_long_enough_to_settle_an_exponent(algebra, span):
    for solver in ("da-simple", "da-penalty"):
        cells = {
            tuple(entry.case["mesh"]["cells"])
            for group in groups("scaling", "step-2d")
            if any((s.name, s.algebra) == (solver, algebra) for s in group.solvers)
            and group.settings.repetitions > 1
            for entry in group.cases
        }
        unknowns = [2 * across * (up + 1) for across, up in cells]
        assert len(cells) >= 8 and max(unknowns) >= span * min(unknowns)
