"""The paper's O(N²) scheme against the schemes that factorise, and pdhg against them."""

from fmo_bench.benchmark.report.comparisons import RIVALS, SCHEME, equal_time_gaps, measure_name
from fmo_bench.benchmark.report.content import Block, Column, Section, Table, Text
from fmo_bench.benchmark.report.evidence import Evidence
from fmo_bench.benchmark.report.overtaking import SOLVE_FREE, overtaking
from fmo_bench.benchmark.report.tolerances import best_attempts, main_tolerance
from fmo_bench.benchmark.report.wording import listed, rounded, tolerance_name, whole


def schemes(evidence: Evidence) -> Section:
    blocks: list[Block] = []
    files_only: list[Block] = []
    if evidence.comparisons:
        table = _verdicts(evidence)
        (blocks if table.rows else files_only).append(table)
        blocks += [_equal_time(evidence)]
    blocks += _overtaking(evidence)
    return Section("schemes", "With and without factorising", blocks, files_only)


def _verdicts(evidence: Evidence) -> Table:
    columns = [Column("algebra"), Column("measure")]
    columns += [Column(f"against {rival}", prose=True) for rival in RIVALS]
    rows = [
        [algebra, measure_name(tolerance), *(each.answer for each in by_rival.values())]
        for (algebra, tolerance), by_rival in evidence.comparisons.items()
        if any(each.decided for each in by_rival.values())
    ]
    caption = (
        f"Is {SCHEME} faster than the schemes that factorise A(E) at every step? da-penalty is "
        "the paper's own, cholesky a strong baseline. Times within 10% are a draw. A run that "
        "missed a gap loses only if it ran as long as the other needed, or could not have gone on. "
        "A gap that none of them reached has no row."
    )
    return Table("answer", caption, columns, rows)


def _equal_time(evidence: Evidence) -> Table:
    pairs = equal_time_gaps(evidence.results)
    fields = {
        "case": Column("case"),
        "N": Column("N", whole),
        "algebra": Column("algebra"),
        "seconds": Column("seconds", rounded),
        "gap": Column(SCHEME, rounded, "certified gap"),
        "gap_rival": Column(RIVALS[0], rounded, "certified gap"),
    }
    caption = "The gaps of the paper's two schemes after the same time."
    return Table.of("equal-time", caption + evidence.results.timing_notice(pairs), pairs, fields)


def _overtaking(evidence: Evidence) -> list[Block]:
    attempts = best_attempts(evidence.times)
    tolerance = main_tolerance(attempts)
    if (rows := overtaking(attempts[attempts["tolerance"] == tolerance])).empty:
        return []
    gap, sentences = tolerance_name(tolerance), []
    for measure, own in rows.groupby("measure", sort=False):
        leads, others = own[own["lead"].notna()], own[own["lead"].isna()]
        won = listed(
            f"{row.rival} in {row.dimension} from N = {whole(row.lead)}"
            for row in leads.itertuples()
        )
        lost = ", or ".join(
            f"{rival} in {' or '.join(each['dimension'])}"
            for rival, each in others.groupby("rival")
        )
        clauses = [f"overtakes {won}"] if won else []
        clauses += [f"does not overtake {lost}"] if lost else []
        sentences.append(f"In {measure} to a gap of {gap}, {SOLVE_FREE} {', but '.join(clauses)}.")
    fields = {
        "dimension": Column("dimension"),
        "measure": Column("measure"),
        "rival": Column("against"),
        "ahead": Column(f"sizes with {SOLVE_FREE} ahead"),
        "sizes": Column("sizes N that both solved"),
        "first": Column("smallest", rounded, "its cost over the rival's"),
        "last": Column("largest", rounded, "its cost over the rival's"),
    }
    caption = (
        f"{SOLVE_FREE}, which solves no linear system, against the methods that factorise at every "
        f"step, to a certified {gap} as one problem is refined. To overtake is to be ahead "
        "from some size up to the largest. Flops leave out the certificates."
    )
    return [
        Text(" ".join(sentences), "Does a solve-free method overtake?"),
        Table.of("overtaking", caption + evidence.results.timing_notice(attempts), rows, fields),
    ]
