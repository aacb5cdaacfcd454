"""The numbers and verdicts of the report, on results whose right answer is known."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fmo_bench.benchmark.report.comparisons import (
    equal_time_gaps,
    step_comparison,
    tolerance_comparison,
)
from fmo_bench.benchmark.report.content import Chart, Marked, Table, Text
from fmo_bench.benchmark.report.evidence import Evidence, alerts, case_bounds, distances
from fmo_bench.benchmark.report.fits import Exponent, Fit, fit_exponent
from fmo_bench.benchmark.report.sections.accuracy import accuracy
from fmo_bench.benchmark.report.sections.answer import answer, findings
from fmo_bench.benchmark.report.sections.certified import certified
from fmo_bench.benchmark.report.sections.convergence import representative_runs
from fmo_bench.benchmark.report.sections.designs import designs
from fmo_bench.benchmark.report.sections.method import method
from fmo_bench.benchmark.report.sections.paper import paper
from fmo_bench.benchmark.report.sections.schemes import schemes
from fmo_bench.benchmark.report.sections.sensitivity import sensitivity
from fmo_bench.benchmark.report.sections.standings import summary_table
from fmo_bench.benchmark.report.sections.step_costs import scaling
from fmo_bench.benchmark.report.stored import load_results
from fmo_bench.benchmark.report.tolerances import (
    case_sets,
    performance_ratios,
    shifted_geometric_mean,
)
from tests.helpers.made_up_results import never_ran, run, store, timed_steps

SIZES = (1000, 2000, 4000, 8000)


@pytest.fixture
def study(tmp_path):
    return lambda *runs: Evidence.of(load_results(store(tmp_path, runs)))


def test_exponent_and_interval_match_scipy():
    costs = np.power(SIZES, 1.5) * np.random.default_rng(0).lognormal(0, 0.1, 4)
    fitted, line = fit_exponent(SIZES, costs), stats.linregress(np.log(SIZES), np.log(costs))
    interval = stats.t.interval(0.95, 2, line.slope, line.stderr)
    assert (fitted.value, fitted.low, fitted.high) == pytest.approx((line.slope, *interval))
    assert fit_exponent([1000, 2000, 8000], [1, 2, 8]) is None
    assert fit_exponent([1000, 1100, 1200, 1300], [1, 2, 3, 4]) is None


def test_fits_use_step_groups_large_sizes_and_memory_above_the_floor(study):
    ladder = [
        timed_steps(
            "da-penalty",
            n,
            n**2.0,
            algebra="dense",
            flops=100 * n**3.0,
            floor_bytes=10**9,
            peak_bytes=10**9 + 8 * n**2,
        )
        for n in SIZES
    ]
    overhead = timed_steps("da-penalty", 100, 1e9, algebra="dense")
    others = [run(f"other-{n}", "da-penalty", N=n, algebra="dense") for n in SIZES]
    fits = study(*ladder, overhead, *others).fits
    assert [(f.measure, round(f.exponent.value, 6), f.verdict) for f in fits] == [
        ("step_flops", 3, "agrees"),
        ("step_seconds", 2, "below theory"),
        ("memory", 2, "agrees"),
    ]


@pytest.mark.slow
def test_without_step_groups_each_group_and_dimension_has_its_own_fit(study):
    ladders = [
        run(f"{k}-{n}", "cholesky", N=n, k=k, seconds_solve=n**power)
        for k, power in ((3, 1.5), (6, 2.0))
        for n in SIZES
    ]
    fits = {f.dimension: (f.theory[0], f.verdict) for f in study(*ladders).fits}
    assert fits == {"2-D": (1.5, "agrees"), "3-D": (2, "agrees")}


def test_timings_of_different_machines_are_announced_and_never_fitted_or_paired(study):
    evidence = study(
        *(timed_steps("da-simple", n, n, cpu_model="AB"[n > 2000]) for n in SIZES),
        timed_steps("da-penalty", 1000, 1e9, cpu_model="B"),
    )
    assert evidence.fits == []
    assert not step_comparison(evidence.runs, "da-penalty", "sparse").decided
    assert [alert.lead for alert in alerts(evidence.runs)] == ["Mixed hardware."]
    assert "2 different machines" in evidence.results.timing_notice(evidence.runs)


def test_time_to_a_gap_is_all_three_clocks_at_the_first_checkpoint_there(study):
    checkpoints = [
        {"iterations": n, "gap": gap, "seconds_solve": n, "seconds_certify": n / 10}
        for n, gap in ((10, 0.5), (20, 9e-3), (30, 2e-3), (40, 1e-3))
    ]
    times = study(run(checkpoints=checkpoints, seconds_setup=100, gap=1e-3)).times
    assert list(times["reached"]) == [122, 144, math.inf]
    assert list(times["attempted"]) == [True, True, False]


def test_only_attempts_are_scored_and_a_wrong_answer_fails(study):
    evidence = study(
        run(),
        run(solver="liar", claim_refuted=True, seconds_solve=1e-6),
        run(solver="loose", tol=1e-2),
        never_ran(solver="crash"),
        timed_steps("da-simple", 1000, 1),
        run("impossible", status="infeasible", objective=None, gap=None),
    )
    (case_set,) = case_sets(evidence.times)
    assert list(case_set.times) == [1e-2, 1e-3]
    expected = {"split": 1, "liar": math.inf, "crash": math.inf}
    assert case_set.times[1e-3].to_dict("index") == {"beam": expected}
    assert case_set.times[1e-2].loc["beam", "loose"] == 1
    assert case_set.failure_seconds == 120


def test_cases_with_different_entrants_are_scored_apart(study):
    evidence = study(run("small"), run("small", "sdp"), run("huge", group="large"))
    fields = [list(case_set.times[1e-3]) for case_set in case_sets(evidence.times)]
    assert fields == [["split", "sdp"], ["split"]]


def test_scores_count_failures():
    mean = shifted_geometric_mean([0.9, math.inf], failure_seconds=99.9)
    assert mean == pytest.approx(10 - 0.1)
    times = pd.DataFrame({"a": [1, math.inf, math.inf], "b": [4, 2, math.inf]})
    assert performance_ratios(times).to_dict("list") == {
        "a": [1, math.inf, math.inf],
        "b": [4, 1, math.inf],
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ratios", "answer"),
    [
        ((2, 3, 4, 5), "yes, at every size compared (N = 1,000 to 8,000)"),
        ((0.5, 1.05, 2, 4), "yes from N = 4,000 in 2-D"),
        ((3, 2, 1, 0.5), "only up to N = 2,000 in 2-D"),
        ((0.5, 0.5, 1, 0.2), "no"),
        ((1, 1.05, 0.95, 1), "a draw"),
        ((0.5, 2, 2, 0.5), "on 2 of 4 cases (no threshold in size) in 2-D"),
    ],
)
def test_the_answer_per_step_follows_the_data(study, ratios, answer):
    runs = study(
        *(timed_steps("da-simple", n, 1) for n in SIZES),
        *(timed_steps("da-simple", n, 1e-9, label="a-variant") for n in SIZES),
        *(timed_steps("da-penalty", n, r) for n, r in zip(SIZES, ratios, strict=True)),
    ).runs
    assert step_comparison(runs, "da-penalty", "sparse").answer == answer
    assert not step_comparison(runs, "da-penalty", "dense").decided


MISSED = {"status": "iteration_limit", "gap": 0.3}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("simple", "rival", "answer"),
    [
        ({}, {"seconds_solve": 5}, "yes, at every size compared (N = 216)"),
        ({}, {"status": "memory_limit", "gap": None, "seconds_solve": None}, "yes"),
        ({**MISSED, "seconds_solve": 9}, {}, "no"),
        ({**MISSED, "seconds_solve": 0.1}, {}, "cholesky got there, but"),
        (MISSED, MISSED, "neither got there within 100 steps"),
        ({}, {"tol": 1e-2, "gap": 9e-3}, "not run side by side"),
    ],
)
def test_the_answer_to_a_gap_claims_no_more_than_the_runs_show(study, simple, rival, answer):
    times = study(run(solver="da-simple", **simple), run(solver="cholesky", **rival)).times
    assert tolerance_comparison(times, "cholesky", "sparse", 1e-3).answer.startswith(answer)


def test_a_skipped_run_loses_only_at_gaps_that_it_missed_on_the_last_rung(study):
    times = study(
        run("small", "da-simple", status="time_limit", gap=5e-3, seconds_solve=0.1),
        never_ran("large", "da-simple", "skipped", N=999),
        run("large", "cholesky", N=999),
    ).times
    assert not tolerance_comparison(times, "cholesky", "sparse", 1e-2).decided
    assert tolerance_comparison(times, "cholesky", "sparse", 1e-3).answer == "no"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("other", "leads"),
    [
        ({"reference_optimum": 10}, []),
        ({"lower_bound": 10.005, "objective": 10.006}, ["Bounds cross."]),
        ({"status": "infeasible", "objective": None, "lower_bound": None}, ["Bounds cross."]),
        ({"reference_optimum": 9.99}, ["A reference disagrees."]),
        ({"claim_refuted": True}, ["Wrong answers."]),
    ],
)
def test_contradictions_raise_an_alert(study, other, leads):
    assert [alert.lead for alert in alerts(study(run(), run(solver="sdp", **other)).runs)] == leads


def test_a_users_solver_looks_the_same_in_any_company(study):
    alone = study(run(solver="mine")).styles["mine"]
    styles = study(run(solver="mine"), run(solver="another"), run(), run(algebra="dense")).styles
    assert styles["mine"] == alone
    looks = {name: (style["color"], style["marker"]) for name, style in styles.items()}
    assert len(set(looks.values())) == 3
    assert looks["split"] == looks["split (dense)"]


def test_figures_show_the_case_with_most_solvers_then_the_largest(study):
    cases = {"a": (100, 2), "b": (200, 2), "c": (900, 1)}
    runs = [
        run(case, solver, [{}], N=size)
        for case, (size, entrants) in cases.items()
        for solver in ("split", "sdp")[:entrants]
    ]
    chosen = representative_runs(study(*runs, run("solid", checkpoints=[{}], k=6)), "gap")
    assert [list(rows["case"]) for rows in chosen] == [["b", "b"], ["solid"]]


@pytest.mark.slow
def test_paper_tables_keep_their_order_and_mark_what_was_not_measured(study):
    start = [{"iterations": 1, "raw_objective": 80, "raw_violation": 7}]
    common = {"paper_table": 2, "paper_cpu_seconds": 41.89, "paper_penalty_cpu_seconds": 63}
    common |= {"checkpoints": start, "raw_objective": 20, "raw_violation": 0, "gap": 0.5}
    evidence = study(
        run("z", "da-simple", iterations=5000, seconds_solve=3, paper_name="bmat1", **common),
        run("z", "da-penalty", iterations=500, algebra="dense", paper_name="bmat1", **common),
        never_ran("a", "da-simple", "memory_limit", paper_table=2, N=10),
    )
    (table,) = [b for b in paper(evidence).blocks if isinstance(b, Table) and b.rows]
    assert table.rows[0] == [
        *("bmat1", 96, 216, 1, 4, 80, 7),
        *(63, Marked(10, "‡"), None, Marked(20, "†"), Marked("f", "†"), Marked(0.5, "†")),
        *(41.89, None, 3, 20, "f", 0.5),
    ]
    assert "memory_limit" in table.rows[1]
    assert "extrapolated" in table.caption and "stopped before 5,000" in table.caption


def test_an_sdp_that_stopped_early_is_no_reference(study):
    stopped = run("large", "sdp", status="time_limit", objective=12, gap=0.2)
    bounds = case_bounds(study(run("large"), stopped, run("small", "sdp", gap=1e-7)).runs)
    assert bounds["sdp"].dropna().to_dict() == {"small": 10.004}


@pytest.mark.parametrize(
    ("exponent", "verdict"),
    [
        ((2.05, 1.9, 2.2), "agrees"),
        ((2.08, 2.06, 2.1), "agrees"),
        ((2.0, 1.55, 2.45), "too uncertain"),
        ((2.25, 1.95, 2.55), "too uncertain"),
        ((1.5, 1.4, 1.6), "below theory"),
    ],
)
def test_only_a_narrow_interval_near_the_theory_agrees(exponent, verdict):
    assert Fit("", "", "", "", [], Exponent(*exponent), (2, 2)).verdict == verdict


def blocks(section, kind):
    return [block for block in section.blocks if isinstance(block, kind)]


def test_the_opening_is_five_sentences_and_one_figure(study):
    powers = {("da-simple", "dense"): 2, ("da-penalty", "dense"): 3}
    powers |= {("da-simple", "sparse"): 1, ("da-penalty", "sparse"): 1.5}
    steps = [
        timed_steps(solver, n, (n / 1000) ** power, algebra=algebra)
        for (solver, algebra), power in powers.items()
        for n in SIZES
    ]
    missed = MISSED | {"flops": 1e6}
    evidence = study(
        *steps,
        run(),
        run(solver="pdhg", seconds_solve=2),
        run(solver="da-simple", **missed),
        run(solver="da-penalty", **missed | {"gap": 0.6}),
    )
    assert [type(block) for block in answer(evidence).blocks] == [Text, Chart]
    dense, sparse, equal_time, solve_free, fastest = findings(evidence)
    assert "1.00 to 8.00 times" in dense and "N^3.0 and N^2.0" in dense
    assert "1.00 to 2.83 times" in sparse and "N^1.5 and N^1.0" in sparse
    assert "1 of 1 comparison, at a median of 0.300 against 0.600" in equal_time
    assert all(each in solve_free for each in ("Within their limits", "0 of 1 case", "on 1 of 1"))
    assert "split on 1" in fastest
    labels = [
        [text.get_text() for text in axes.texts] for axes in answer(evidence).blocks[1].figure.axes
    ]
    assert labels == [["N²", "N³"], ["N", "N^1.5"], []]


def test_a_users_suite_speaks_only_of_its_own_solvers(study):
    evidence = study(run(), run(solver="mine", objective=11, lower_bound=5, **MISSED))
    assert distances(evidence.results).loc["beam"].to_dict() == pytest.approx(
        {"split": 10.004 / 9.999 - 1, "mine": 11 / 9.999 - 1}
    )
    opening = " ".join(findings(evidence))
    assert "1.0e-1 for mine" in opening
    words = opening + " ".join(text.body for text in blocks(method(evidence), Text))
    assert not [name for name in ("paper", "da-", "sdp", "clarabel") if name in words]


@pytest.mark.slow
def test_no_axis_of_sizes_mixes_problems_and_no_panel_is_empty(study):
    runs = [run(f"c{n}", N=n, problem="ab"[n > 1000], flops=1e6) for n in SIZES]
    runs += [
        run(f"c{n}", "sdp", N=n, problem="b", status="time_limit", gap=None) for n in SIZES[1:]
    ]
    evidence = study(*runs, run("solid", k=6))
    charts = [*blocks(certified(evidence), Chart), *blocks(scaling(evidence), Chart)]
    panels = [axes for chart in charts for axes in chart.figure.axes]
    assert {tuple(line.get_xdata()) for axes in panels for line in axes.lines} == {SIZES[1:]}
    assert all(axes.lines for axes in panels) and evidence.fits == []
    assert panels[0].texts[0].get_text().split() == [
        "Not",
        "reached",
        "by",
        "sdp",
        "at",
        "N",
        "=",
        "2,000",
        "within",
        "60",
        "s",
    ]


def test_a_step_is_timed_without_the_first_ones(study):
    early = [{"iterations": n, "seconds_solve": 5 + n / 100} for n in (1, 40, 80)]
    timed = timed_steps("da-simple", 1000, 0.06, checkpoints=early)
    assert study(timed).runs["step_seconds"].tolist() == pytest.approx([0.01])
    assert study(timed | {"group": "main"}).runs["step_seconds"].tolist() == pytest.approx([0.06])


def test_equal_time_is_the_shorter_runs(study):
    history = [{"iterations": n, "seconds_solve": n, "gap": 1 / n} for n in (2, 4, 8)]
    evidence = study(
        run(solver="da-simple", checkpoints=history, seconds_solve=8, gap=1 / 8),
        run(solver="da-penalty", seconds_solve=5, gap=0.2),
    )
    pairs = equal_time_gaps(evidence.results)
    assert pairs[["seconds", "gap", "gap_rival"]].to_numpy().tolist() == [[5, 0.25, 0.2]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seconds", "sentence"),
    [
        ((3, 2, 0.5, 0.2), "pdhg overtakes cholesky in 2-D from N = 4,000."),
        ((0.5, 0.9, 0.5, None), "pdhg does not overtake cholesky in 2-D."),
        ((0.5, 3, 4, 0.5), "from N = 8,000"),
    ],
)
def test_where_the_solve_free_method_overtakes(study, seconds, sentence):
    stopped = {"status": "time_limit", "gap": 0.1}
    runs = [run(f"c{n}", "cholesky", N=n, problem="beam") for n in SIZES]
    runs += [
        run(f"c{n}", "pdhg", N=n, problem="beam", **{"seconds_solve": time} if time else stopped)
        for n, time in zip(SIZES, seconds, strict=True)
    ]
    assert sentence in blocks(schemes(study(*runs)), Text)[0].body


def test_the_report_says_which_runs_shared_the_machine(study):
    evidence = study(run(), run(solver="sdp", group="side", exclusive=False))
    (sharing,) = [text for text in blocks(method(evidence), Text) if "Sharing" in text.lead]
    assert "Of 2 runs, 1 went side by side" in sharing.body and "in side" in sharing.body
    assert [row[-1] for row in blocks(method(evidence), Table)[0].rows] == ["exclusive", "shared"]


def test_variants_and_users_solvers_differ_in_colour(study):
    variants = [run(solver="da-simple", label=f"eta {n}") for n in range(4)]
    styles = study(*variants, *(run(solver=name) for name in ("a", "b", "c", "split"))).styles
    assert len({style["color"] for style in styles.values()}) == 8


def test_a_lead_is_over_the_best_outside_solver_and_has_an_interval(study):
    runs = [run(f"{name}{n}", problem=name) for name in "abcdefg" for n in range(3)]
    rivals = [
        each
        | {
            "solver": solver,
            "label": solver,
            "seconds_solve": share * (1 + "abcdefg".index(each["problem"])),
        }
        for each in runs
        for solver, share in (("clarabel", 1), ("sdp", 9))
    ]
    ours = summary_table(study(*runs, *rivals), "").rows[0]
    # The median of seven draws is at most the second with a chance of 0.108, the first with 0.010.
    assert ours[7] == Marked(4, "") and ours[-2:] == [2, 6]


@pytest.mark.slow
@pytest.mark.parametrize(("cases", "drawn"), [(4, False), (5, True)])
def test_a_profile_takes_five_cases(study, cases, drawn):
    runs = [run(f"c{n}", solver) for n in range(cases) for solver in ("split", "sdp")]
    assert ("profiles" in [chart.name for chart in blocks(certified(study(*runs)), Chart)]) == drawn


def test_speed_ups_show_losses_and_mark_what_is_only_a_bound(study):
    stopped = {"status": "time_limit", "gap": None}
    peers = [{"seconds_solve": 0.5}, {"seconds_solve": 4}, stopped, stopped, stopped]
    runs = [run(f"c{n}") for n in range(5)]
    runs += [run(f"c{n}", "sdpa", **peer) for n, peer in enumerate(peers)]
    ours, theirs = summary_table(study(*runs), "").rows
    assert ours[1:7] == ["split", 5, 5, 4, Marked(60, "+"), Marked(0.5, "")]
    assert theirs[1:7] == ["sdpa", 5, 2, 1, "failed", "failed"]


def test_the_rounding_of_a_cited_optimum_is_not_plotted(study):
    exact = {"objective": 22.037043, "lower_bound": 22.037042, "reference_optimum": 22.03704}
    evidence = study(run(**exact), run(solver="cholesky", **exact | {"objective": 22.04}))
    (axes,) = blocks(accuracy(evidence), Chart)[0].figure.axes
    assert [len(line.get_xdata()) for line in axes.lines] == [1, 0]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["cholesky", "split [1]"]


@pytest.mark.slow
def test_stored_bounds_are_held_against_the_runs(study):
    stored = [{"reference_lower": low, "reference_upper": low + 1e-6} for low in (10, 10.005)]
    assert [len(alerts(study(run(**each)).runs)) for each in stored] == [0, 1]


@pytest.mark.slow
def test_an_unconverged_design_is_not_pictured(tmp_path):
    index = [{"case": "beam", "run": "run-0", "problem": "lost.npz", "design": "lost.npz"}]
    rough, fine = (
        designs(Evidence.of(load_results(store(tmp_path, [run(gap=gap)], index)))).blocks
        for gap in (0.2, 1e-4)
    )
    assert rough == [] and "missing" in fine[0].body


@pytest.mark.slow
def test_parameters_are_chosen_on_the_tuning_cases_alone(study):
    gaps = {"tuning": (0.5, 0.2, 0.3), "held-out": (0.6, 0.4, 0.1)}
    runs = [
        run(group, "da-simple", group=f"sensitivity-{group}", label=label, gap=gap, options=options)
        for group, values in gaps.items()
        for gap, (label, options) in zip(
            values,
            [("da-simple", "{}"), ("b", '{"eta_scale": 3}'), ("c", '{"eta_scale": 9}')],
            strict=True,
        )
    ]
    (finding,) = blocks(sensitivity(study(*runs)), Text)
    assert "the best for the gap (b), the held-out cases have a gap of 0.400" in finding.body
