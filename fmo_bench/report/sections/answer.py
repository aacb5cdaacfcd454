"""The opening: a few sentences, one figure and one table."""

import numpy as np
import pandas as pd

from fmo_bench.report.alerts import alerts
from fmo_bench.report.content import Block, Chart, Column, Section, Table, Text
from fmo_bench.report.duels import ALGEBRAS, CHALLENGER, RIVALS, measure_name, step_ratios
from fmo_bench.report.evidence import Evidence
from fmo_bench.report.fits import step_runs
from fmo_bench.report.growth import dimensions, plot_costs, plot_tier
from fmo_bench.report.panels import Panels, share_range
from fmo_bench.report.sections.standings import summary_table
from fmo_bench.report.stored import PAPER_SOLVERS
from fmo_bench.report.tiers import TIERS, best_attempts
from fmo_bench.report.wording import between, counted, listed, rounded, tier_name

HEADLINE_TIER = 1e-3
_NO_DUEL = (
    "Whether the paper's O(N²) scheme beats its O(N³) one, the data cannot say: this suite does "
    "not run them side by side."
)


def answer(evidence: Evidence) -> Section:
    attempts = best_attempts(evidence.times)
    tier = HEADLINE_TIER if (attempts["tier"] == HEADLINE_TIER).any() else TIERS[0]
    sentences = [*_per_step(evidence), *_paper_methods(attempts), *_fastest(attempts, tier)]
    blocks: list[Block] = [*alerts(evidence.runs)]
    if attempts.empty and evidence.runs["varies"].any():
        return Section("answer", "In short", blocks)  # the next section is the opening
    if not evidence.duels:
        sentences.append(_NO_DUEL)
    blocks.append(Text(" ".join(sentences)))
    blocks.append(_headline(evidence, attempts, tier))
    if evidence.duels:
        title = "Does the O(N²) scheme beat the O(N³) one?"
        return Section("answer", title, [*blocks, _duel_table(evidence)])
    summary = summary_table(evidence, "answer")
    files_only = [] if summary.rows else [summary_table(evidence, "answer", fewest_cases=1)]
    return Section("answer", "In short", [*blocks, summary], files_only)


def _per_step(evidence: Evidence) -> list[str]:
    ratios = {a: step_ratios(evidence.runs, RIVALS[0], a)["ratio"] for a in ALGEBRAS}
    spans = [
        f"{between(rounded(each.min()), rounded(each.max()))} times as long with {algebra} matrices"
        for algebra, each in ratios.items()
        if len(each)
    ]
    lead = f"Beside a step of the paper's O(N²) scheme ({CHALLENGER}), one of its O(N³) scheme"
    return [f"{lead} ({RIVALS[0]}) takes {listed(spans)}."] if spans else []


def _paper_methods(attempts: pd.DataFrame) -> list[str]:
    rows = attempts[(attempts["tier"] == TIERS[0]) & attempts["solver"].isin(PAPER_SOLVERS)]
    rows = rows[rows["outcome"] != "skipped"]
    if rows.empty:
        return []
    solved = rows.loc[np.isfinite(rows["reached"]), "case"].nunique()
    cases = counted(rows["case"].nunique(), "case")
    return [f"The paper's methods certified a gap of {tier_name(TIERS[0])} on {solved} of {cases}."]


def _fastest(attempts: pd.DataFrame, tier: float) -> list[str]:
    sentences = []
    for gap in dict.fromkeys([tier, TIERS[-1]]):
        rows = attempts[attempts["tier"] == gap]
        rows = rows[rows.groupby("case")["series"].transform("nunique") > 1]
        firsts = rows[np.isfinite(rows["reached"])].sort_values("reached").drop_duplicates("case")
        wins = listed(f"{name} on {n}" for name, n in firsts["series"].value_counts().items())
        cases = counted(rows["case"].nunique(), "case")
        if wins:
            sentences.append(f"The fastest to {tier_name(gap)} was {wins} of {cases}.")
        elif len(rows):
            sentences.append(f"No solver certified {tier_name(gap)} on {cases}.")
    return sentences


def _duel_table(evidence: Evidence) -> Table:
    columns = [Column("algebra"), Column("measure")]
    columns += [Column(f"against {rival}", prose=True) for rival in RIVALS]
    rows = [
        [algebra, measure_name(tier), *(duel.answer for duel in by_rival.values())]
        for (algebra, tier), by_rival in evidence.duels.items()
    ]
    caption = (
        f"Is {CHALLENGER} faster than the schemes that factorise A(E) at every step? da-penalty is "
        "the paper's own, cholesky a strong baseline. Times within 10% are a draw. A run that "
        "missed a gap loses only if it ran as long as the other needed, or could not have gone on."
    )
    return Table("answer", caption, columns, rows)


def _headline(evidence: Evidence, attempts: pd.DataFrame, tier: float) -> Chart:
    steps = step_runs(evidence.runs, "dimension")
    steps = steps[(steps["step_seconds"] > 0) & (steps["times_steps"] | bool(evidence.duels))]
    sizes = steps.groupby("dimension")["N"].nunique()
    present = dimensions(evidence.runs) or ["2-D"]
    dimension = max(present, key=lambda name: sizes.get(name, 0))
    steps, attempts = (rows[rows["dimension"] == dimension] for rows in (steps, attempts))
    algebras = [algebra for algebra in ALGEBRAS if (steps["algebra"] == algebra).any()]
    tiers = [tier]
    if len(algebras) < 2 and (attempts["tier"] == TIERS[-1]).any():
        tiers.append(TIERS[-1])
    panels = Panels(evidence.styles, 1, len(algebras) + len(tiers), height=2.5)
    per_step, to_gap = panels.axes[0, : len(algebras)], panels.axes[0, len(algebras) :]
    for axes, algebra in zip(per_step, algebras, strict=True):
        plot_costs(panels, axes, steps[steps["algebra"] == algebra], "step_seconds")
        axes.set(title=f"One step, {algebra} ({dimension})", ylabel="seconds per step")
    for axes, gap in zip(to_gap, tiers, strict=True):
        plot_tier(panels, axes, attempts[attempts["tier"] == gap])
        axes.set(title=f"To a certified {tier_name(gap)} ({dimension})", ylabel="seconds")
    share_range(per_step)
    share_range(to_gap)
    caption = (
        f"{'Time per step, and time' if algebras else 'Time'} to a certified gap (setup, solve and "
        f"certificate), against the number of unknowns on the {dimension} cases. A line joins the "
        "sizes of one problem, and a run that did not get there has no point."
    )
    return Chart("headline", caption + evidence.results.hardware_notice, panels.finish())
