"""A picture of a design: its material and stiff directions, with regions, supports and loads."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure

from fmo_bench.fem.mesh.domain import by_cell_type, centres
from fmo_bench.formats.designs.canvas import (
    COLUMN,
    PAGE,
    journal_style,
    new_figure,
    plot_text,
    save_figure,
)
from fmo_bench.formats.designs.geometry import (
    CAMERA,
    EYE,
    Surface,
    principal_directions,
    spread,
    surface,
)
from fmo_bench.formats.designs.marks import FIXED_COLOUR, draw_marks, draw_regions
from fmo_bench.model.arrays import Floats
from fmo_bench.model.cell_types import linear_type, sides
from fmo_bench.model.mesh import Mesh
from fmo_bench.model.problem import Problem
from fmo_bench.model.variants import has_own_loads
from fmo_bench.support.errors import InputError, require_type

SOLID_SHARE = 0.7  # of the cost, held by the cells that a 3-D view shows
FIXED_OPACITY = 0.55  # so that a fixed skin does not hide the design
_LIGHT = np.array([0.2, -0.55, 0.81])


def write_picture(problem: Problem, mesh: Mesh, design: Floats, path: str | Path) -> None:
    with journal_style():
        save_figure(draw_design(problem, mesh, design), Path(path))


def draw_design(problem: Problem, mesh: Mesh, design: Floats) -> Figure:
    """A figure of one journal column. Free material in 3-D gets a second panel, of directions."""
    flat = problem.dimension == 2
    count = 2 if problem.family.generators is None and not flat else 1
    width, height = np.ptp(mesh.points @ (np.eye(2) if flat else CAMERA), axis=0)
    panel = float(np.clip(0.85 * COLUMN * (height / width + 0.1), 0.6, 3.2 if flat else 2.2))
    figure = new_figure(COLUMN, count * panel + (0 if flat else 0.3) + 1.25)
    entries = _draw(list(figure.subplots(count, squeeze=False)[:, 0]), problem, mesh, design)
    figure.legend(
        handles=entries, loc="outside lower center", ncols=4, handlelength=1.2, columnspacing=1.2
    )
    return figure


def draw_designs(problem: Problem, mesh: Mesh, designs: list[tuple[str, Floats]]) -> Figure:
    """Several titled designs of one problem, in rows across a page."""
    columns = 2 if len(designs) in (2, 4) else 3
    rows = -(-len(designs) // columns)
    figure = new_figure(PAGE, 2.1 * rows + 0.3)
    for place, (title, design) in enumerate(designs, start=1):
        entries = _draw([axes := figure.add_subplot(rows, columns, place)], problem, mesh, design)
        axes.set_title(title)
    figure.legend(handles=entries, loc="outside lower center", ncols=6, handlelength=1.2)
    return figure


def plot_design(problem: Problem, design: Floats, axes: Axes | None) -> Axes:
    """Draw on the user's axes, or on a new figure of pyplot's, in the user's own style."""
    require_type("ax", axes, Axes | None, "Matplotlib axes, as from plt.subplots()")
    if problem.mesh is None:
        raise InputError(f"{problem.name}: plot: the case has no coordinates, so it has no picture")
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(layout="constrained")[1]
    entries = _draw([axes], problem, problem.mesh, design)
    axes.legend(
        handles=entries, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4, frameon=False
    )
    return axes


def _draw(panels: list[Axes], problem: Problem, mesh: Mesh, design: Floats) -> list[Any]:
    """Fill the panels, add a colour bar, and return the entries for a legend."""
    flat = problem.dimension == 2
    view = np.eye(2) if flat else CAMERA
    label, amounts = _amounts(problem, design)
    colours = _colour_scale(amounts[problem.designed])
    title = f"{plot_text(problem.name, 36)}: {problem.m:,} elements"
    if flat:
        _draw_plane(panels[0], mesh, amounts, colours)
    else:
        _draw_solid(panels, problem, mesh, amounts, colours)
        panels[-1].set_title("Principal stiffness directions (z is up)")
        title += f"\nThe stiffest cells, with {SOLID_SHARE:.0%} of the material"
    panels[0].set_title(title, parse_math=False)
    if problem.family.generators is None and (flat or len(panels) > 1):
        draw_directions(panels[-1], problem, mesh, design, view, colours)
    if not has_own_loads(problem):  # a variant's forces are known only at the nodes
        mesh = replace(mesh, conditions=None)
    size = np.ptp(mesh.points @ view, axis=0).max()
    for axes in panels:
        entries: list[Any] = draw_marks(axes, mesh, problem.loads, view, size)
        entries += draw_regions(axes, problem, mesh, view)
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.02)
        axes.autoscale_view()
        axes.set_axis_off()
    bar = axes.figure.colorbar(
        colours, ax=panels, location="bottom", aspect=40, shrink=0.8, pad=0.02
    )
    bar.set_label(f"{label} (square-root scale)" if isinstance(colours.norm, PowerNorm) else label)
    bar.ax.locator_params(nbins=5)
    # Long labels would collide where a square-root scale crowds the ticks.
    bar.ax.ticklabel_format(axis="x", scilimits=(-2, 3))
    return entries


def _amounts(problem: Problem, design: Floats) -> tuple[str, Floats]:
    """The family's parameter if it has just one, and else the trace; NaN in fixed cells."""
    if len(parameters := problem.family_parameters(design)) == 1:
        name, values = parameters.popitem()
        if problem.family.name == "sheet" and problem.dimension == 3:
            name = "density, as a share of the solid's"
        return name, values * problem.thickness
    return "tr E", np.where(problem.designed, np.linalg.trace(design), np.nan)


def _colour_scale(amounts: Floats) -> ScalarMappable:
    # Without an upper bound, material piles up under point loads and would hide the rest.
    top = float(amounts.max()) or 1.0
    norm = PowerNorm(0.5, 0, top) if top > 4 * np.median(amounts) else Normalize(0, top)
    return ScalarMappable(norm, colormaps["YlOrBr"].with_extremes(bad=FIXED_COLOUR))


def _draw_plane(axes: Axes, mesh: Mesh, amounts: Floats, colours: ScalarMappable) -> None:
    look: dict[str, Any] = {"rasterized": True, "antialiased": False}
    paint = colours.to_rgba(amounts)
    if mesh.grid is not None and {*map(linear_type, mesh.cells)} == {"quad"}:
        low, high = mesh.points.min(axis=0), mesh.points.max(axis=0)
        shares = (centres(mesh.points, mesh.cells) - low) / (high - low)
        image = np.zeros((*mesh.grid[::-1], 4))
        image[tuple((shares * mesh.grid).astype(np.intp).T[::-1])] = paint
        x, y = (np.linspace(low[axis], high[axis], mesh.grid[axis] + 1) for axis in range(2))
        axes.pcolormesh(x, y, image, **look)
        axes.use_sticky_edges = False
        return
    for (kind, cells), own in zip(mesh.cells.items(), by_cell_type(mesh.cells, paint), strict=True):
        # Each edge's first corner, then its middle node if it has one.
        rim = np.delete(sides(kind, 1), 1, axis=1).ravel()
        corners: Any = mesh.points[cells[:, rim]]  # one array is far faster than a list
        axes.add_collection(PolyCollection(corners, facecolors=own, lw=0, **look))


def _draw_solid(
    panels: list[Axes], problem: Problem, mesh: Mesh, amounts: Floats, colours: ScalarMappable
) -> None:
    order = np.argsort(-amounts)[: problem.designed.sum()]
    held = np.cumsum((problem.weights * amounts)[order])
    # The slack keeps mirror images of a cell together.
    threshold = amounts[order[np.searchsorted(held, SOLID_SHARE * held[-1])]] * (1 - 1e-6)
    domain = surface(mesh, np.ones(problem.m, dtype=bool))
    for axes in panels:  # the far walls of the domain, as a backdrop
        _draw_faces(axes, domain, np.ones((len(domain.elements), 4)), side=-1, contrast=0.13)
    bodies = [surface(mesh, chosen) for chosen in (amounts >= threshold, ~problem.designed)]
    faces = Surface(*map(np.concatenate, zip(*bodies, strict=True)))
    paint = colours.to_rgba(amounts[faces.elements])
    paint[~problem.designed[faces.elements], 3] = FIXED_OPACITY
    _draw_faces(panels[0], faces, paint, side=1, contrast=0.4)


def _draw_faces(axes: Axes, faces: Surface, paint: Floats, side: int, contrast: float) -> None:
    """Paint the faces whose outer (1) or inner (−1) side is seen, the farthest first."""
    seen = np.flatnonzero(side * faces.normals @ EYE > 0)
    seen = seen[np.argsort(faces.corners[seen].mean(axis=1) @ EYE)]
    light = 1 - contrast * (1 - 0.85 * np.clip(side * faces.normals[seen] @ _LIGHT, 0, 1))
    polygons = PolyCollection(
        faces.corners[seen] @ CAMERA,
        facecolors=np.column_stack([paint[seen, :3] * light[:, None], paint[seen, 3]]),
        linewidths=0,
        antialiased=False,
        rasterized=True,
        zorder=1 if side > 0 else 0.5,
    )
    axes.add_collection(polygons)


_STROKES = {2: 450, 3: 1200}  # about as many as print at column width can tell apart


def draw_directions(
    axes: Axes, problem: Problem, mesh: Mesh, design: Floats, view: Floats, colours: ScalarMappable
) -> None:
    """Draw the stiff directions as crosses, whose arms grow with the stiffness along them."""
    middles, design = centres(mesh.points, mesh.cells)[problem.designed], design[problem.designed]
    count, dimension = middles.shape
    areas = problem.weights[problem.designed] / problem.thickness
    spacing = (areas.sum() / min(count, _STROKES[dimension])) ** (1 / dimension)
    # Slender parts get few strokes per unit of area: no closer than print can resolve.
    spacing = max(spacing, np.ptp(middles, axis=0).max() / 70)
    if count > _STROKES[dimension]:
        lattice, means = spread(middles, spacing, inset=True)
        # Where the nearest cell is smaller than its distance, the node is outside the body.
        sizes = (means @ areas) ** (1 / dimension)
        inside = np.linalg.norm(means @ middles - lattice, axis=1) <= sizes
        middles, means = lattice[inside], means[inside]
        design = (means @ design.reshape(count, -1)).reshape(-1, *design.shape[1:])
    if dimension == 3:
        order = np.argsort(middles @ EYE)
        middles, design = middles[order], design[order]
    directions, stiffness = principal_directions(design, problem.strain)
    reference = np.quantile(stiffness[:, 0], 0.9) or stiffness.max() or 1.0
    reach = np.sqrt(np.clip(stiffness / reference, 0, 1))
    cell, arm = np.nonzero(reach > 0.15)
    half = 0.48 * spacing * reach[cell, arm, None] * directions[cell, arm]
    strokes = np.stack([middles[cell] - half, middles[cell] + half], axis=1) @ view
    trace = np.linalg.trace(design[cell])
    if dimension == 2:
        dark = np.asarray(colours.norm(trace)) > 0.65
        ink, weight = np.where(dark[:, None], 1.0, np.full(3, 0.1)), 0.45
    else:
        ink, weight = 0.85 * colours.to_rgba(trace)[:, :3], 0.8
    axes.add_collection(LineCollection(list(strokes), colors=ink, linewidths=weight, zorder=1.5))
