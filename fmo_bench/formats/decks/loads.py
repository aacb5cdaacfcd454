"""A deck's loads, on the mesh that is solved."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from fmo_bench.fem.boundary.loads import site_forces
from fmo_bench.fem.boundary.placement import Placement
from fmo_bench.fem.elements.spaces import NodalSpace
from fmo_bench.fem.mesh.domain import Domain
from fmo_bench.fem.mesh.topology import part_of, patch_corners, spanned, whole_patch
from fmo_bench.formats.decks.problem import (
    BodyLoad,
    DeckNodeMap,
    DistributingCoupling,
    Face,
    FaceLoad,
    NodalLoad,
    Step,
)
from fmo_bench.formats.decks.supports import RigidBodies
from fmo_bench.model.arrays import Floats, Integers, Mask
from fmo_bench.model.conditions import Patch, PatchLoad, body_motions
from fmo_bench.model.mesh import corner_cells
from fmo_bench.support.errors import InputError

# The share of a load that rounding in a deck's directions may turn out of the plane.
_OUT_OF_PLANE = 1e-5


class DeckLoads:
    """Places one load case of a deck. What acts on a rigid body is handed to `RigidBodies`."""

    def __init__(self, rigid_bodies: RigidBodies, case: int, origin: str) -> None:
        self._rigid_bodies, self._case, self._origin = rigid_bodies, case, origin
        self._placement, self._node_map = rigid_bodies.placement, rigid_bodies.node_map
        self._domain, self._deck = self._placement.domain, self._node_map.deck

    def of_step(self, step: Step) -> list[PatchLoad]:
        """All loads of a step, on their patches."""
        pressures = [load for load in step.faces if load.direction is None]
        tractions = [load for load in step.faces if load.direction is not None]
        return [
            *self.at_nodes(step.nodal),
            *self._on_faces(pressures, "pressure"),
            *self._on_faces(tractions, "traction"),
            *(each for load in step.bodies for each in self._in_cells(load)),
        ]

    def at_nodes(self, loads: list[NodalLoad]) -> list[PatchLoad]:
        """Nodal forces and moments, on the mesh or on the bodies and couplings that take them."""
        node_map, rigid_bodies = self._node_map, self._rigid_bodies
        wrenches = np.zeros((len(node_map.points) if loads else 0, 6))
        for nodes, values in loads:
            np.add.at(wrenches, nodes, values)
        placed = self._distribute(wrenches) if loads else []
        rows = np.flatnonzero(wrenches.any(axis=1))
        turned = np.asarray(wrenches[rows, 3:].any(axis=1))
        remote = np.isin(rows, rigid_bodies.remote) | (turned & np.isin(rows, rigid_bodies.turning))
        for row in rows[remote].tolist():
            rigid_bodies.load(row, self._in_plane(wrenches[row], node_map.name(row)), self._case)
        rows, turned = rows[~remote], turned[~remote]
        remedy = "Apply it through a rigid body or a distributing coupling"
        self._refuse(rows, turned, "has a moment, and a solid's node cannot turn", remedy)
        if len(rows):
            placed.append(self._forces(rows, self._in_plane(wrenches[rows, :3], "a node")))
        return placed

    def _distribute(self, wrenches: Floats) -> list[PatchLoad]:
        """Pass on each coupling's load: to nodes within `wrenches`, or as a traction."""
        node_map, deck, tractions = self._node_map, self._deck, []
        for coupling in deck.couplings:
            row, wrench = coupling.reference, wrenches[coupling.reference].copy()
            if not wrench.any() or constrains(coupling, self._rigid_bodies):
                continue
            local = wrench.reshape(2, 3) @ deck.directions(np.array([row]), node_map.points)[0].T
            if np.abs(local.ravel()[~coupling.components]).sum() > 1e-9 * np.abs(local).sum():
                raise InputError(
                    f"{self._origin}: {node_map.name(row)} is loaded in a component that "
                    f"{coupling.name} does not take. Add that component to it."
                )
            wrenches[row] = 0.0
            if coupling.faces:
                wrench = self._in_plane(wrench, node_map.name(row))
                load = distributed_on_faces(self._placement, coupling, wrench, self._origin)
                tractions.append(load._replace(case=self._case))
            else:
                np.add.at(wrenches, *distributed_on_nodes(node_map, coupling, wrench, self._origin))
        return tractions

    def _forces(self, rows: Integers, forces: Floats) -> PatchLoad:
        node_map = self._node_map
        if self._placement.facets_only:
            opening = f"{self._origin}: the force on {node_map.name(rows[0])} acts on"
            raise self._placement.point_error("load", opening)
        # A middle node that was dropped moves as the mean of its edge's ends.
        ends = np.where(node_map.between[rows] >= 0, node_map.between[rows], rows[:, None])
        lost = node_map.node_of[ends].min(axis=1) < 0
        cause = "is loaded, but belongs to no cell that is solved and follows no rigid body"
        self._refuse(rows, lost, cause, "Move the load, or keep the cells there")
        total = np.zeros(self._domain.points.shape)
        np.add.at(total, node_map.node_of[ends], forces[:, None] / 2)
        patch = whole_patch(0, np.isin(np.arange(len(total)), node_map.node_of[ends]))
        return self._varying(patch._replace(vectors=total[patch.owners, None]), "nodal")

    def _on_faces(self, loads: list[FaceLoad], kind: str) -> list[PatchLoad]:
        if not loads:
            return []
        faces = [load.face for load in loads]
        patch, face_of, corner_of = matching_facets(self._domain, faces, self._origin)
        if not len(face_of):
            return []
        intensities = np.array([[*load.intensities, 0, 0][:4] for load in loads])
        if self._domain.dimension == 2:
            thickness = self._deck.thickness[[face.cell for face in faces]]
            intensities *= np.where([load.per_length for load in loads], 1.0, thickness)[:, None]
        directions = np.ones((len(loads), self._domain.dimension))
        if kind == "traction":
            directions = self._in_plane(np.array([load.direction for load in loads]), "a face")
        vectors = intensities[face_of[:, None], corner_of, None] * directions[face_of, None]
        if kind == "pressure" and self._domain.dimension == 3:
            skin = self._node_map.element_of[[face.cell for face in faces]][face_of] < 0
            turns = np.sign(corner_of[:, [1, 2, 0]] - corner_of[:, :3]).sum(axis=1)
            vectors *= np.where(skin, turns, 1)[:, None, None]  # a skin may face inwards
        return [self._varying(patch._replace(vectors=vectors), kind)]

    def _varying(self, patch: Patch, kind: str) -> PatchLoad:
        assert patch.vectors is not None
        if (patch.vectors == patch.vectors[0, 0]).all():
            return PatchLoad(patch._replace(vectors=None), self._case, kind, patch.vectors[0, 0])
        return PatchLoad(patch, self._case, kind, np.ones(self._domain.dimension))

    def _in_cells(self, load: BodyLoad) -> list[PatchLoad]:
        node_map, deck = self._node_map, self._deck
        cells = np.arange(len(node_map.element_of)) if load.cells is None else load.cells
        cells = cells[node_map.element_of[cells] >= 0]
        factors = np.zeros(node_map.element_of.max() + 1)
        density = deck.density[cells] if load.by_mass else 1.0
        factors[node_map.element_of[cells]] = deck.thickness[cells] * density
        factors = factors[node_map.parents]
        if np.isnan(factors).any():
            raise InputError(
                f"{self._origin}: gravity acts on cells that have no plain density. Give their "
                "material one, or give 'loads' in the case."
            )
        vector = self._in_plane(load.vector, "the cells")
        whole = whole_patch(self._domain.dimension, np.ones(self._domain.m, dtype=bool))
        return [
            PatchLoad(part_of(whole, factors == factor), self._case, "body_force", factor * vector)
            for factor in np.setdiff1d(factors, [0])
        ]

    def _in_plane(self, vectors: Floats, target: str) -> Floats:
        """Forces (..., 3) or wrenches (..., 6), in the mesh's own components."""
        motions = self._node_map.motions
        if vectors.shape[-1] == 3:
            motions = motions[: self._domain.dimension, :3]
        kept = vectors @ motions.T
        if np.abs(kept @ motions - vectors).max() > _OUT_OF_PLANE * np.abs(vectors).max():
            raise InputError(
                f"{self._origin}: a load on {target} acts out of the flat mesh's plane, and the "
                "problem has no bending. Load it in its plane, or mesh it with solids."
            )
        return kept

    def _refuse(self, rows: Integers, bad: Mask, cause: str, remedy: str) -> None:
        if bad.any():
            node = self._node_map.name(rows[bad][0])
            raise InputError(f"{self._origin}: {node} {cause}. {remedy}.")


def constrains(coupling: DistributingCoupling, rigid_bodies: RigidBodies) -> bool:
    """Whether its reference node is supported or attached, so that it does more than load."""
    row = coupling.reference
    return row in rigid_bodies.bodies or bool(rigid_bodies.node_map.in_mesh(np.array(row)))


def distributed_on_nodes(
    node_map: DeckNodeMap, coupling: DistributingCoupling, wrench: Floats, origin: str
) -> NodalLoad:
    """The nodal forces of least weighted norm that have the coupling's resultant."""
    places = node_map.points[coupling.nodes]
    centre, size = places.mean(axis=0), np.ptp(places, axis=0).max() or 1.0
    motions = body_motions((places - centre) / size)
    axes = node_map.deck.directions(coupling.nodes, node_map.points)
    fields = axes.transpose(0, 2, 1) * coupling.weights[:, None] @ axes @ motions
    wanted = _about(centre - node_map.points[coupling.reference], wrench, size)
    shares = _shares(np.einsum("nda,ndb->ab", motions, fields), wanted, coupling, origin)
    return NodalLoad(coupling.nodes, np.pad(fields @ shares, [(0, 0), (0, 3)]))


def distributed_on_faces(
    placement: Placement, coupling: DistributingCoupling, wrench: Floats, origin: str
) -> PatchLoad:
    """A load with that resultant, which has the mesh's 3 or 6 components.

    The nodes are weighted by their areas. Equilibrium elements get a linear traction instead.
    """
    domain = placement.domain
    assert domain.node_map is not None
    patch = matching_facets(domain, coupling.faces, origin)[0]
    corners = patch_corners(domain.cells, patch)
    places = domain.points[corners.ravel()]
    centre, size = places.mean(axis=0), np.ptp(places, axis=0).max()
    motions, space = body_motions((domain.points - centre) / size), NodalSpace(domain)

    uniform = PatchLoad(patch, 0, "traction", np.ones(domain.dimension))
    areas = site_forces(space, uniform)[:, :1]

    def traction(shares: Floats) -> PatchLoad:
        if placement.facets_only:
            return uniform._replace(patch=patch._replace(vectors=motions[corners] @ shares))
        nodes = whole_patch(0, areas[:, 0] != 0)
        vectors = (areas * (motions @ shares))[nodes.owners, None]
        return uniform._replace(patch=nodes._replace(vectors=vectors), kind="nodal")

    forces = [site_forces(space, traction(unit)) for unit in np.eye(len(wrench))]
    reference = domain.node_map.points[coupling.reference, domain.node_map.axes]
    wanted = _about(centre - reference, wrench, size)
    return traction(_shares(np.einsum("nda,bnd->ab", motions, forces), wanted, coupling, origin))


def _about(shift: Floats, wrench: Floats, size: float) -> Floats:
    """The same load about a point that is `shift` away, with its moment over `size`."""
    dimension = len(shift)
    shifted = wrench[:dimension] @ body_motions(-shift[None])[0]
    return np.append(wrench[:dimension], (shifted[dimension:] + wrench[dimension:]) / size)


def _shares(
    resultants: Floats, wanted: Floats, coupling: DistributingCoupling, origin: str
) -> Floats:
    shares = np.linalg.lstsq(resultants, wanted, rcond=1e-12)[0]
    if not np.linalg.norm(resultants @ shares - wanted) <= 1e-6 * np.linalg.norm(wanted):
        raise InputError(
            f"{origin}: {coupling.name} cannot pass on its load: its nodes lie in a line, or take "
            "too few components. Couple more of them."
        )
    return np.asarray(shares)


def matching_facets(
    domain: Domain, faces: Sequence[Face], origin: str
) -> tuple[Patch, np.ndarray, np.ndarray]:
    """The facets, the face of each, and which of that face's corners each corner of it is."""
    node_map, cells = domain.node_map, corner_cells(domain.cells)
    assert node_map is not None
    rows = np.array([[*face.corners, *face.corners[-1:] * 2][:4] for face in faces])
    nodes, elements = node_map.node_of[rows], node_map.element_of[[face.cell for face in faces]]
    selected = np.zeros(len(domain.points) + 1, dtype=bool)
    selected[nodes] = True
    facets = spanned(cells, selected[:-1], domain.dimension - 1)
    if domain.dimension == 3 and (elements < 0).any():  # a skin takes the cell that it lies on
        cell_of = node_map.parents[facets.owners]
        owners = zip(patch_corners(cells, facets).tolist(), cell_of, strict=True)
        under = {frozenset(three): cell for own, cell in owners for three in combinations(own, 3)}
        for index in np.flatnonzero(elements < 0):
            threes = map(frozenset, combinations(set(nodes[index].tolist()), 3))
            elements[index] = max((under.get(three, -1) for three in threes), default=-1)
    bent = np.array([len(face.corners) > 2 == domain.dimension for face in faces])
    for lost, cause, remedy in (
        (bent, "a flat mesh, out of its plane", "Load it in its plane, or mesh it with solids"),
        (elements < 0, "a line or shell that is not solved", "Load the solid's own faces"),
        (~np.isin(elements, node_map.parents), "a void region", "Make the void smaller"),
    ):
        if lost.any():
            place = node_map.name(rows[lost.argmax(), 0])
            raise InputError(f"{origin}: a load on the face at {place} acts on {cause}. {remedy}.")

    # Each face is tried against every facet of its own cell.
    order = np.argsort(node_map.parents[facets.owners], kind="stable")
    ordered = node_map.parents[facets.owners][order]
    starts, stops = (np.searchsorted(ordered, elements, side) for side in ("left", "right"))
    face_of = np.arange(len(faces)).repeat(stops - starts)
    tried = order[np.arange(len(face_of)) + (stops - np.cumsum(stops - starts))[face_of]]
    equal = patch_corners(cells, facets)[tried, :, None] == nodes[face_of, None]
    found = equal.any(axis=2).all(axis=1)
    return part_of(facets, tried[found]), face_of[found], equal[found].argmax(axis=2)
