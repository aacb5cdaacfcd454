"""Pictures of the certified designs."""

import re
import zlib
from typing import Any

import pandas as pd

from fmo_bench.benchmark.report.content import Block, Chart, Section, Text
from fmo_bench.benchmark.report.evidence import Evidence
from fmo_bench.benchmark.report.wording import listed, precise, rounded, scientific
from fmo_bench.formats.converted.case import load_problem
from fmo_bench.formats.designs.canvas import plot_text
from fmo_bench.formats.designs.npz import read_design
from fmo_bench.formats.designs.picture import draw_design, draw_designs
from fmo_bench.support.errors import InputError

MOST_PICTURES = 12
CONVERGED, LOOSEST = 1e-3, 1e-2
_LEGEND = (
    "Colour is the trace of E. Strokes are the axes of E's stiffest mode, longer where the "
    "material is stiffer along them. Triangles are supports, arrows loads, and grey cells fixed. "
    "Each picture is the best design that any solver found, on the largest size of its problem "
    "that was certified to 1e-3, or to a gap of up to 1e-2 if no more was asked."
)
_COVERAGE = (
    "Linear and quadratic elements are stiffer than the body that they model, so their certificate "
    "covers the mesh alone. With equilibrium elements, the design's compliance holds on every "
    "finer mesh. The recheck ratio is the compliance in a richer space over the certified one: "
    "quadratic cells on the same mesh for linear elements, and on the mesh refined once otherwise. "
    "Above 1, the real part is softer than certified. Very large designs are not rechecked."
)
_RULE = f" At most {MOST_PICTURES} are drawn, taking each dimension and number of loads in turn."


def designs(evidence: Evidence) -> Section:
    candidates = _candidates(evidence)
    charts: list[Chart] = []
    reasons: dict[str, list[str]] = {}
    for entry in candidates.itertuples():
        if len(charts) == MOST_PICTURES:
            break
        try:
            problem = load_problem(evidence.results.folder / entry.case_file)
            design = read_design(evidence.results.folder / entry.design).tensors
        except (InputError, OSError):
            reasons.setdefault("the stored files are missing or unreadable", []).append(entry.case)
            continue
        if problem.mesh is None:
            reasons.setdefault("the source gives no coordinates", []).append(entry.case)
        elif design.shape != (problem.m, problem.k, problem.k):
            reasons.setdefault("the stored design is another case's", []).append(entry.case)
        else:
            gap = scientific(entry.gap)
            value = f"{entry.form or 'cost'} {precise(entry.objective)}"
            caption = f"{entry.case} by {entry.series}: {value}, gap {gap}. {_coverage(entry)}"
            figure = draw_design(problem, problem.mesh, design)
            charts.append(Chart(f"design-{file_stem(entry.case)}", caption, figure))
    blocks: list[Block] = []
    if charts:
        blocks = [Text(_LEGEND + (_RULE if len(candidates) > MOST_PICTURES else ""))]
        blocks += [Text(_COVERAGE, "What the certificate covers."), *charts]
    blocks += _side_by_side(evidence)
    blocks += [Text(f"No picture of {listed(cases)}: {why}.") for why, cases in reasons.items()]
    return Section("designs", "Designs", blocks)


def _side_by_side(evidence: Evidence) -> list[Chart]:
    """Each solver's own design, on the cases that most solvers ran, as far as there is room."""
    results, charts, room = evidence.results, [], MOST_PICTURES
    stored = pd.DataFrame(results.run_designs, columns=["run", "problem", "design"], dtype=object)
    rows = results.solves.merge(stored.rename(columns={"problem": "case_file"}), on="run")
    rows = rows.sort_values("objective").drop_duplicates(["case", "series"]).sort_index()
    cases = [each.iloc[:MOST_PICTURES] for _, each in rows.groupby("case") if len(each) > 1]
    for runs in sorted(cases, key=lambda each: (-len(each), -each["N"].max())):
        if len(runs) > room:
            break
        case = runs["case"].iloc[0]
        try:
            problem = load_problem(results.folder / runs["case_file"].iloc[0])
            tensors = [read_design(results.folder / each).tensors for each in runs["design"]]
        except (InputError, OSError):
            continue
        if problem.mesh is not None:
            titles = [
                f"{plot_text(run.series, 28)}\n{precise(run.objective)}, gap {scientific(run.gap)}"
                for run in runs.itertuples()
            ]
            figure = draw_designs(problem, problem.mesh, list(zip(titles, tensors, strict=True)))
            caption = f"{case}: the certified design of each solver, with its objective and gap."
            charts.append(Chart(f"solver-designs-{file_stem(case)}", caption, figure))
            room -= len(runs)
    return charts


def _coverage(run: Any) -> str:
    scope = (
        "the body itself"
        if run.elements == "equilibrium"
        else f"these {run.elements or 'linear'} elements"
    )
    recheck = "It was not rechecked"
    if not pd.isna(run.recheck_ratio):
        recheck = f"Its recheck ratio is {rounded(run.recheck_ratio)}"
    return f"The certified compliance holds for {scope}. {recheck}."


def file_stem(name: str) -> str:
    """The name itself if it is safe on every file system and in LaTeX; else one as distinct."""
    safe = re.sub(r"[^a-z0-9_-]+", "-", name.lower()).strip("-")[:60]
    return safe if safe == name else f"{safe}-{zlib.crc32(name.encode()):08x}"


def _candidates(evidence: Evidence) -> pd.DataFrame:
    stored = pd.DataFrame(evidence.results.designs, columns=["run", "problem", "design"])
    stored = stored.rename(columns={"problem": "case_file"})
    rows = evidence.runs.merge(stored.dropna().astype(object), on="run").drop_duplicates("case")
    as_asked = (rows["status"] == "optimal") & (rows["gap"] <= LOOSEST)
    rows = rows[as_asked | (rows["gap"] <= CONVERGED)].sort_values("N", ascending=False)
    rows = rows.drop_duplicates("problem")
    turn = rows.groupby(["dimension", "L"]).cumcount()
    return rows.assign(turn=turn).sort_values(["turn", "dimension", "L"])
