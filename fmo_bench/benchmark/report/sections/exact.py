"""Bodies whose continuous optimum is known: the error against mesh size, and its order."""

import math

import numpy as np
import pandas as pd

from fmo_bench.benchmark.report.content import Block, Chart, Column, Section, Table, Text
from fmo_bench.benchmark.report.evidence import Evidence
from fmo_bench.benchmark.report.panels import Panels, share_range
from fmo_bench.benchmark.report.sections.refinement import ELEMENT_STYLES, element_kind
from fmo_bench.benchmark.report.wording import listed, precise, rounded, scientific, whole
from fmo_bench.formats.designs.canvas import plot_text

# An error counts as the mesh's if it is this many times the certified gap.
RESOLVED = 5.0
PANELS_IN_A_ROW = 3


def exact(evidence: Evidence) -> Section:
    runs = evidence.runs
    runs = runs[runs["reference_exact"].notna() & runs["objective"].notna()]
    blocks: list[Block] = []
    if len(runs):
        meshes = _meshes(runs)
        orders = _finest(meshes)
        blocks = [_summary(orders), *_figure(meshes), _orders(orders), _errors(meshes)]
    return Section("exact", "Against the exact optimum", blocks)


def _meshes(runs: pd.DataFrame) -> pd.DataFrame:
    """Each case's tightest run, with its error and the order from the next coarser mesh."""
    best = runs.sort_values("gap").drop_duplicates("case")
    best = best.assign(
        kind=[element_kind(run) for _, run in best.iterrows()],
        error=(best["objective"] + best["lower_bound"]) / 2 / best["reference_exact"] - 1,
        body=best.groupby("group")["position"].transform("min"),
    )
    best["place"] = best["kind"].map({kind: place for place, kind in enumerate(ELEMENT_STYLES)})
    best = best.sort_values(["body", "place", "mesh_size"], ascending=[True, True, False])
    best["error"] = best["error"].where(best["error"].abs() > RESOLVED * best["gap"])
    logarithms = np.log(best[["error", "mesh_size"]].abs()).groupby([best["body"], best["place"]])
    changes = logarithms.diff()
    return best.assign(order=changes["error"] / changes["mesh_size"].replace(0, np.nan))


def _finest(meshes: pd.DataFrame) -> pd.DataFrame:
    return meshes.drop_duplicates(["group", "kind"], keep="last")


def _summary(finest: pd.DataFrame) -> Text:
    sentences = []
    for body, own in finest.groupby("group", sort=False):
        if own["error"].isna().all():
            sentences.append(f"On {body}, every kind of element is exact to within its gap.")
        elif len(known := own[own["order"].notna()]):
            orders = listed(f"{row.order:.1f} on {row.kind}" for row in known.itertuples())
            sentences.append(f"On {body}, the error falls with order {orders}.")
    return Text(" ".join(sentences) or "It takes two meshes of a body to observe an order.")


def _figure(meshes: pd.DataFrame) -> list[Chart]:
    bodies = list(meshes[meshes["error"].notna()].groupby("group", sort=False))
    if not bodies:
        return []
    count = math.ceil(len(bodies) / PANELS_IN_A_ROW)
    panels = Panels(ELEMENT_STYLES, count, math.ceil(len(bodies) / count), height=2.5)
    for axes, (body, own) in zip(panels.axes.flat, bodies, strict=False):
        for kind, rows in own.groupby("kind"):
            panels.line(axes, kind, rows["mesh_size"], rows["error"].abs())
        axes.set(title=plot_text(body, 28), xlabel="mesh size", ylabel="error of the optimum")
    share_range(panels.axes.flat)
    caption = (
        "The relative distance of each mesh's optimum from that of the continuous body. "
        f"An error below {RESOLVED:g} times the certified gap is left out."
    )
    return [Chart("exact", caption, panels.finish())]


def _orders(finest: pd.DataFrame) -> Table:
    fields = {
        "group": Column("body"),
        "kind": Column("elements"),
        "error": Column("error on the finest mesh", scientific),
        "order": Column("observed order", lambda order: f"{order:.2f}"),
    }
    caption = (
        "The order is the slope between the two finest meshes. A negative error is an optimum "
        "below the body's, and a dash is one within the certified gap."
    )
    return Table.of("exact-orders", caption, finest, fields)


def _errors(meshes: pd.DataFrame) -> Table:
    fields = {
        "group": Column("body"),
        "kind": Column("elements"),
        "mesh_size": Column("mesh size", rounded),
        "N": Column("N", whole),
        "lower_bound": Column("lower bound", precise),
        "objective": Column("objective", precise),
        "reference_exact": Column("exact", precise),
        "error": Column("error", scientific),
        "order": Column("order", lambda order: f"{order:.2f}"),
    }
    return Table.of("exact", "Every mesh, with the order from the one before.", meshes, fields)
