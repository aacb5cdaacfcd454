"""What every section draws on: the runs' scores, each case's bounds, and the audit's alerts."""

from dataclasses import dataclass

import pandas as pd

from fmo_bench.benchmark.audit import audit, known_range
from fmo_bench.benchmark.report.comparisons import PairwiseComparisons, all_comparisons
from fmo_bench.benchmark.report.content import Text
from fmo_bench.benchmark.report.fits import Fit, fit_all
from fmo_bench.benchmark.report.panels import Styles, series_styles
from fmo_bench.benchmark.report.stored import Results
from fmo_bench.benchmark.report.tolerances import tolerance_times
from fmo_bench.benchmark.report.wording import listed
from fmo_bench.support.errors import counted

REFERENCE_GAP = 1e-4


def _faulty_cases(runs: pd.DataFrame, kind: str) -> list[str]:
    plain = runs.assign(verified=~runs["disputed"]).astype(object)
    rows = plain.where(plain.notna(), None).to_dict("records")
    return list(dict.fromkeys(fault.row["case"] for fault in audit(rows) if fault.kind == kind))


def case_bounds(runs: pd.DataFrame) -> pd.DataFrame:
    """By case: the tightest bounds of any run, the references, and whether they all agree."""
    by_case = runs.groupby("case")
    bounds = by_case.agg(
        N=("N", "first"),
        lower=("lower_bound", "max"),
        upper=("objective", "min"),
        published=("reference_optimum", "first"),
        stored_lower=("reference_lower", "first"),
        stored_upper=("reference_upper", "first"),
    )
    # An SDP that stopped early is no reference: its own error would be laid at the others' door.
    sdp = runs[(runs["solver"] == "sdp") & (runs["gap"] <= REFERENCE_GAP)]
    best = sdp.sort_values("gap").drop_duplicates("case").set_index("case")
    bounds["sdp"], bounds["sdp_gap"] = best["objective"], best["gap"]
    references = bounds[["published", "stored_lower", "stored_upper"]].to_numpy()
    ranges = [known_range(*each) for each in references]
    bounds[["known_lower", "known_upper"]] = pd.DataFrame(ranges, bounds.index, [0, 1], float)
    bounds["crossed"] = bounds.index.isin(_faulty_cases(runs, "crossed"))
    bounds["off_published"] = bounds.index.isin(_faulty_cases(runs, "reference"))
    return bounds.sort_values("N", kind="stable")


def distances(results: Results) -> pd.DataFrame:
    """Cases × series: each one's best objective over the best lower bound of any run, less 1."""
    runs, bounds = results.solves, results.runs.groupby("case")["lower_bound"].max()
    excess = runs["objective"] / runs["case"].map(bounds.where(bounds > 0)).astype(float) - 1
    best = runs.assign(excess=excess).groupby(["case", "series"])["excess"].min().unstack()
    return best.reindex(
        index=runs.sort_values("N")["case"].unique(), columns=runs["series"].unique()
    )


def alerts(runs: pd.DataFrame) -> list[Text]:
    """What a reader must know before trusting any figure."""
    bounds = case_bounds(runs)
    found = []
    if crossed := list(bounds.index[bounds["crossed"]]):
        body = (
            f"On {listed(crossed)}, a lower bound or a proof of infeasibility contradicts a "
            "feasible design. A certificate is at fault: do not use these results."
        )
        found.append(Text(body, "Bounds cross.", alert=True))
    if miscounted := _faulty_cases(runs, "gap"):
        body = f"On {listed(miscounted)}, a gap or a status does not follow from the run's bounds."
        found.append(Text(body, "Inconsistent figures.", alert=True))
    if disputed := list(runs.loc[runs["disputed"], "case"].unique()):
        body = (
            f"On {listed(disputed)}, the verifier, in plain SciPy, does not confirm a certificate. "
            "Do not use these results; each such run's message says what failed."
        )
        found.append(Text(body, "The verifier disagrees.", alert=True))
    if off := list(bounds.index[bounds["off_published"]]):
        body = f"On {listed(off)}, the known optimum lies outside the certified bounds."
        found.append(Text(body, "A reference disagrees.", alert=True))
    if len(wrong := runs[runs["claim_refuted"]]):
        body = (
            f"The certificate refutes what {listed(wrong['series'])} claimed in "
            f"{counted(len(wrong), 'run')}. Such runs are shown as wrong and scored as failures."
        )
        found.append(Text(body, "Wrong answers.", alert=True))
    if (machines := runs["machine"].nunique()) > 1:
        body = (
            f"The runs were timed on {machines} different machines. Exponents and the comparison "
            "of the two schemes use one machine at a time. Times to a certified gap, profiles and "
            "means pool them, so part of a difference there may be the hardware's."
        )
        found.append(Text(body, "Mixed hardware.", alert=True))
    return found


@dataclass(frozen=True, eq=False)
class Evidence:
    """The runs and what is computed from them, once for all sections."""

    results: Results
    styles: Styles
    times: pd.DataFrame
    fits: list[Fit]
    comparisons: PairwiseComparisons

    @classmethod
    def of(cls, results: Results) -> "Evidence":
        runs, times = results.runs, tolerance_times(results)
        return cls(results, series_styles(runs), times, fit_all(runs), all_comparisons(runs, times))

    @property
    def runs(self) -> pd.DataFrame:
        return self.results.runs
