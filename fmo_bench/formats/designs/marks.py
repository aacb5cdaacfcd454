"""Supports, loads, rigid bodies and regions, drawn over a design."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.spatial.distance import cdist

from fmo_bench.fem.boundary.loads import load_density, measures
from fmo_bench.fem.elements.reference import jacobians, shape_functions
from fmo_bench.fem.mesh.topology import patch_blocks, patch_nodes
from fmo_bench.formats.designs.geometry import outline, spread
from fmo_bench.model.arrays import Floats, Mask
from fmo_bench.model.cell_types import reference_nodes
from fmo_bench.model.conditions import PatchLoad
from fmo_bench.model.mesh import Mesh
from fmo_bench.model.problem import Problem

LOAD_COLOURS = ("#0072B2", "#009E73", "#CC79A7", "#56B4E9", "#332288", "#999933")
_EDGE_SAMPLES = 17
# The room between two arrows, as a share of the body's extent; the places along them that keep it;
# and the shifts that are tried, in units of it.
CLEARANCE, _ALONG, _SHIFTS = 0.018, np.linspace(0.55, 1, 4), (0, 1.1, -1.1, 2.2, -2.2, 3.3, -3.3)


def draw_marks(axes: Axes, mesh: Mesh, loads: Floats, view: Floats, size: float) -> list[Line2D]:
    """Draw supports, rigid bodies and loads, and return the legend's entries.

    `view` projects points on the page, and `size` is the body's extent there.
    """
    entries = _draw_supports(axes, mesh, view, size) + _draw_bodies(axes, mesh, view, size)
    return entries + _draw_loads(axes, mesh, loads, view, size)


def _draw_bodies(axes: Axes, mesh: Mesh, view: Floats, size: float) -> list[Line2D]:
    """Spokes from each rigid body's point, with a ring there for each load that has a moment."""
    if mesh.conditions is None or (multipoint := mesh.conditions.multipoint) is None:
        return []
    hubs, spokes = multipoint.points @ view, []
    for body, (patch, _) in multipoint.ties:
        points = mesh.points[np.unique(patch_nodes(mesh.cells, patch))]
        spokes += [(hubs[body], end) for end in _thinned(points, size / 15) @ points @ view]
    axes.add_collection(LineCollection(spokes, colors="0.25", linewidths=0.4, zorder=3))
    for number, moments in enumerate(multipoint.wrenches[: len(LOAD_COLOURS), :, len(view) :]):
        x, y = hubs[moments.any(axis=1)].T
        axes.plot(x, y, "o", mfc="none", mec=LOAD_COLOURS[number], ms=8 + 3 * number, zorder=4)
    return axes.plot(*hubs.T, "o", color="0.25", ms=2.5, zorder=3, label="rigid body")


def _draw_supports(axes: Axes, mesh: Mesh, view: Floats, size: float) -> list[Line2D]:
    clamped, sliding = mesh.fixed.all(axis=1), np.array(mesh.fixed.any(axis=1))
    for patch, _ in mesh.conditions.supports if mesh.conditions else ():
        if patch.vectors is not None:
            sliding[patch_nodes(mesh.cells, patch)] = True
    kinds = (("clamped", clamped, "black"), ("sliding", sliding & ~clamped, "white"))
    entries: list[Line2D] = []
    for label, nodes, fill in kinds:
        if len(points := mesh.points[nodes]):
            x, y = (_thinned(points, size / (30 if len(view) == 2 else 12)) @ points @ view).T
            rim = "white" if fill == "black" else "black"
            entries += axes.plot(x, y, "^", mfc=fill, mec=rim, mew=0.4, ms=4.5, label=label)
    return entries


def _thinned(points: Floats, spacing: float) -> sp.csr_array:
    """A matrix that picks evenly spread points, and misses no separate group of them."""
    return spread(points, spacing, inset=False)[1]


def _draw_loads(axes: Axes, mesh: Mesh, loads: Floats, view: Floats, size: float) -> list[Line2D]:
    entries: list[Line2D] = []
    middle = (mesh.points.min(axis=0) + mesh.points.max(axis=0)) / 2
    numbered = len(loads) <= len(LOAD_COLOURS)
    layout = _ArrowLayout(CLEARANCE * size)
    for number, load in enumerate(loads):
        colour = LOAD_COLOURS[number if numbered else 0]
        for points, forces, density in _samples(mesh, load, number):
            pick = _thinned(points, size / density / (20 if len(view) == 2 else 8))
            points, forces = pick @ points, pick @ forces
            lengths = np.maximum(np.linalg.norm(forces, axis=1, keepdims=True), 1e-300)
            # The floor keeps the direction of a small force readable.
            arrows = forces / lengths * np.maximum(lengths / lengths.max(), 0.4) @ view
            arrows *= 0.1 * size * density**0.5
            # Arrows that push end at their point, so that they stay off the design.
            pushes = ((points - middle) * forces).sum() < -1e-6 * size * lengths.sum()
            bases, kept = layout.place(points @ view, -arrows if pushes else arrows, colour)
            if kept.any():
                _draw_arrows(axes, (bases - pushes * arrows)[kept], arrows[kept], colour)
        label = f"load {number + 1}" if numbered else f"{len(loads)} loads"
        if numbered or not entries:
            entries.append(Line2D([], [], color=colour, label=label))
    return entries


class _ArrowLayout:
    """Keeps arrows from hiding each other. Only near their bases may they meet."""

    def __init__(self, clearance: float) -> None:
        self._clearance = clearance
        self._points, self._colours = np.empty((0, 2)), np.empty(0, dtype=str)

    def place(self, bases: Floats, arrows: Floats, colour: str) -> tuple[Floats, Mask]:
        """An arrow moves aside for another load's, and is left out for one of its own colour."""
        bases, kept = bases.copy(), np.zeros(len(bases), dtype=bool)
        for index, arrow in enumerate(arrows):
            length = np.hypot(*arrow)
            aside = self._clearance * (arrow[::-1] * [1, -1] / length if length else np.eye(2)[0])
            for shift in _SHIFTS:
                points = bases[index] + shift * aside + np.outer(_ALONG, arrow)
                near = (cdist(points, self._points) < self._clearance).any(axis=0)
                if colour in self._colours[near] or not near.any():
                    break
            if colour not in self._colours[near]:
                bases[index], kept[index] = bases[index] + shift * aside, True
                self._points = np.vstack([self._points, points])
                self._colours = np.append(self._colours, [colour] * len(points))
        return bases, kept


def _samples(mesh: Mesh, load: Floats, number: int) -> Iterator[tuple[Floats, Floats, float]]:
    """For each part of a load case: points, the force there, and how densely to draw it."""
    if mesh.conditions is None:
        forces = mesh.forces(load)
        if (loaded := forces.any(axis=1)).any():
            yield mesh.points[loaded], forces[loaded], 1.0
        return
    if (multipoint := mesh.conditions.multipoint) is not None:
        forces = multipoint.wrenches[number, :, : mesh.points.shape[1]]
        if (loaded := forces.any(axis=1)).any():
            yield multipoint.points[loaded], forces[loaded], 1.0
    for part in mesh.conditions.loads:
        if part.case == number and part.value.any():
            yield *_sampled(mesh, part), 0.3 if part.kind == "body_force" else 1.0


def _sampled(mesh: Mesh, load: PatchLoad) -> tuple[Floats, Floats]:
    points, forces, vectors = [], [], load.patch.vectors
    if load.patch.dimension == 0:
        factors = np.ones((len(load.patch.owners), 1)) if vectors is None else vectors[:, 0]
        return mesh.points[load.patch.owners], factors * load.value
    for kind, nodes, members in patch_blocks(mesh.cells, load.patch):
        at = reference_nodes(kind)
        if load.patch.dimension == 1:
            at = np.linspace(0, 1, _EDGE_SAMPLES)[:, None]
        elif load.kind == "body_force":
            at = at.mean(axis=0, keepdims=True)
        values, gradients = shape_functions(kind, at)
        points.append((values @ mesh.points[nodes]).reshape(-1, len(load.value)))
        tangents = jacobians(mesh.points[nodes], gradients)
        sizes = np.maximum(measures(tangents), 1e-300)[..., None]
        density = load_density(load, kind, members, at, tangents) / sizes
        forces.append((density * load.value).reshape(points[-1].shape))
    return np.concatenate(points), np.concatenate(forces)


def _draw_arrows(axes: Axes, tails: Floats, arrows: Floats, colour: str) -> None:
    axes.quiver(
        *tails.T,
        *arrows.T,
        color=colour,
        angles="xy",
        scale_units="xy",
        scale=1,
        units="inches",
        width=0.014,
        edgecolor="white",
        linewidth=0.25,
        zorder=4,
    )
    axes.update_datalim(np.vstack([tails, tails + arrows]))


FIXED_COLOUR = (0.56, 0.6, 0.65)
_BOUNDED_COLOUR, _EDGE_COLOUR = "#5E3C99", "0.45"


def draw_regions(axes: Axes, problem: Problem, mesh: Mesh, view: Floats) -> list[Artist]:
    """Outline the body and each region with bounds of its own; return the legend's entries."""
    # Cells with next to no material are nearly white, and only this line tells them from a void.
    edge = outline(mesh, np.ones(problem.m, dtype=bool)) @ view
    behind = len(view) == 3
    axes.add_collection(
        LineCollection(list(edge), colors=_EDGE_COLOUR, lw=0.35, zorder=1.2 - behind / 2)
    )
    entries: list[Artist] = []
    if problem.fixed is not None:
        entries.append(Patch(facecolor=FIXED_COLOUR, label="fixed material"))
    if problem.regions is None:
        return entries
    bounded = np.setdiff1d(problem.regions[problem.designed], [0])
    for region in bounded:
        lines = outline(mesh, problem.regions == region) @ view
        axes.add_collection(LineCollection(list(lines), colors=_BOUNDED_COLOUR, lw=0.8, zorder=1.8))
    if len(bounded):
        entries.append(Line2D([], [], color=_BOUNDED_COLOUR, lw=0.8, label="local bounds"))
    return entries
