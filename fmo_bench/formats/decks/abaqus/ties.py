"""*TIE: which slave nodes are tied, and to what. The rules are those of CalculiX's gentiedmpc.f."""

import math

import numpy as np
from scipy.spatial import KDTree

from fmo_bench.fem.mesh.projection import project
from fmo_bench.formats.decks.abaqus.assembly import Assembly
from fmo_bench.formats.decks.abaqus.keywords import KeywordBlock, real
from fmo_bench.formats.decks.abaqus.surfaces import NamedSurface, Surfaces
from fmo_bench.formats.decks.problem import DeckProblem
from fmo_bench.formats.meshes.raw import MeshError
from fmo_bench.formats.meshes.repairs import coincidence
from fmo_bench.model.arrays import Integers

_CYCLIC = {"CYCLIC SYMMETRY", "MULTISTAGE", "FLUID PERIODIC", "FLUID CYCLIC"}
# The default tolerance over a face's size. CalculiX takes 2.5% of about a sixth of it.
_CALCULIX_SHARE, _ABAQUS_SHARE = 0.004, 0.05


class Ties:
    """Merges the nodes of surfaces that match, and records the other ties in the deck."""

    def __init__(self, assembly: Assembly, surfaces: Surfaces, deck: DeckProblem) -> None:
        self._assembly, self._surfaces, self._deck = assembly, surfaces, deck
        self._reach = 0.0

    def read(self, label: str, block: KeywordBlock) -> None:
        if set(block.parameters) & _CYCLIC:
            self._deck.note_inexpressible("a cyclic *TIE", "such constraints")
            return
        assembly, points = self._assembly, self._assembly.raw.points
        self._reach = self._reach or coincidence(assembly.raw)
        for row in block.rows():
            slave, master = (self._surfaces.named(label, word) for word in row)
            listed = slave.nodes
            if name := block.parameters.get("TIED NSET"):
                listed = np.intersect1d(listed, assembly.members("NSET", label, name))
            tree = KDTree(points[master.nodes])
            matched = (tree.query(points[listed])[0] <= self._reach).all()
            nodes = listed if matched else self._adjusted(listed, master, block)
            distances, nearest = tree.query(points[nodes])
            conforming = matched = (distances <= self._reach).all()
            if matched:
                assembly.raw.ties.append(pairs := np.column_stack([nodes, master.nodes[nearest]]))
                partner, known = dict(pairs.tolist()), {frozenset(f.corners) for f in master.faces}
                own = (frozenset(map(partner.get, face.corners)) for face in slave.faces)
                conforming = not master.faces or all(None in each or each in known for each in own)
            if not conforming and assembly.model.is_abaqus:
                assembly.model.notice("*TIE binds single nodes to faces, as in CalculiX.")
            self._deck.ties.append((nodes, [] if conforming else master.faces))

    def _adjusted(self, nodes: Integers, master: NamedSurface, block: KeywordBlock) -> Integers:
        """The nodes within the tolerance. Unless ADJUST=NO, they are moved onto the master."""
        model, points = self._assembly.model, self._assembly.raw.points
        if not master.faces:
            raise MeshError("its master has only nodes, and they do not match. Give it faces.")
        size = np.mean([math.dist(*points[list(face.corners[:2])]) for face in master.faces])
        default = max(self._reach, size * (_ABAQUS_SHARE if model.is_abaqus else _CALCULIX_SHARE))
        tolerance = real(block.parameters.get("POSITION TOLERANCE", "")) or default
        typed = list(map(self._surfaces.facet, master.faces))
        facets = [(k, np.array([row for kind, row in typed if kind == k])) for k in dict(typed)]
        weights, across, beside = project(points, facets, points[nodes], tolerance)
        tied = (across <= tolerance) & (beside <= default)
        if not tied.any():
            raise MeshError(f"no slave node is within {tolerance:.3g}. Raise POSITION TOLERANCE.")
        if not tied.all():
            model.notice(
                f"*TIE leaves {(~tied).sum()} of {len(tied)} slave nodes free: they lie beside "
                f"the master, or beyond the POSITION TOLERANCE of {tolerance:.3g}."
            )
        moved = tied & (np.hypot(across, beside) > self._reach)
        moved &= block.choice("ADJUST", "YES", "NO") == "YES"
        points[nodes[moved]] = weights[moved] @ points
        return nodes[tied]
