"""Whether the supports hold the mesh, found without forming a stiffness matrix.

Cells that share a facet can only move as one rigid part. So the question is whether the parts'
few rigid motions can all vanish at the supports and agree wherever parts share a node or
are constrained.
"""

import numpy as np
import scipy.sparse as sp

from fmo_bench.fem.boundary.constraints import Constraints, Mechanism
from fmo_bench.fem.mesh.domain import Domain, position
from fmo_bench.model.arrays import Floats, Indices, Mask
from fmo_bench.model.conditions import body_motions
from fmo_bench.support.conventions import AXES
from fmo_bench.support.errors import IllConditionedError, InputError, TooLargeError, notice

MAX_PARTS = 200

# A motion resisted less than this leaves BᵀB singular to working precision.
_SLACK = 1e-7
_ROUNDING = 1e-12


class _Part:
    """Some cells that can move only as one rigid body."""

    def __init__(self, points: Floats, nodes: Indices | slice) -> None:
        self.points, self.nodes = points, nodes
        low, high = points[nodes].min(axis=0), points[nodes].max(axis=0)
        self.centre, self.size = (low + high) / 2, (high - low).max()

    def motions(self, nodes: np.ndarray) -> Floats:
        """(nodes, dimension, motions): the translations, then the rotations about the centre."""
        return body_motions((self.points[nodes] - self.centre) / self.size)

    def supports(self, constraints: Constraints) -> Floats:
        fixed, inside = constraints.fixed, np.zeros(len(self.points), dtype=bool)
        inside[self.nodes] = True
        held, inclined = np.flatnonzero(inside & fixed.any(axis=1)), inside[constraints.inclined]
        straight = self.motions(held)[fixed[held]]
        turned = constraints.projectors[inclined] @ self.motions(constraints.inclined[inclined])
        return _condensed(np.vstack([straight, turned.reshape(-1, straight.shape[1])]))


def require_held(
    domain: Domain, constraints: Constraints, origin: str, equations: sp.csr_array | None = None
) -> None:
    """Raise an InputError that says what can move, if anything can without strain.

    `equations` are further ones on the nodes' components.
    """
    linear = sp.csr_array((0, domain.points.size)) if equations is None else equations
    whole = _Part(domain.points, slice(None))
    owners = np.zeros(len(domain.points), dtype=np.int32)
    rows = [_strained(each, [whole], owners) for each in constraints.mechanisms]
    rows = [whole.supports(constraints), *rows, _violated(linear, [whole], owners)]
    if (motion := _free_motion(resisted := _condensed(np.vstack(rows)))) is not None:
        can = f"the mesh can {_describe(whole, _plainly_fixed(constraints), motion)}"
        if _free_motion(resisted, _ROUNDING) is None:
            raise IllConditionedError(
                f"{origin}: supports: they all but leave a rigid motion, so the body is too "
                f"ill-conditioned for double precision: {can} almost freely. The likely cause is "
                "supports that lie in a line, or very close together for the body's length. Fix "
                "more components, or nodes further apart."
            )
        raise InputError(
            f"{origin}: supports: they leave a rigid motion: {can}. "
            "Fix more components or more nodes."
        )
    if domain.parts is not None:
        _require_parts_held(domain, domain.parts, constraints, linear, origin)


def _plainly_fixed(constraints: Constraints) -> Mask | None:
    """The fixed components, if nothing else holds the mesh."""
    more = len(constraints.inclined) or constraints.mechanisms or constraints.equations.shape[0]
    return None if more else constraints.fixed


def _violated(equations: sp.csr_array, parts: list[_Part], owners: Indices) -> Floats:
    """Rows that vanish on the parts' motions exactly if those meet the equations."""
    components = np.unique(equations.indices)
    nodes, axes = np.divmod(components, len(parts[0].centre))
    width = parts[0].motions(nodes[:0]).shape[2]
    moves = np.zeros((len(nodes), len(parts), width))
    for index in np.unique(owners[nodes]):
        own = np.flatnonzero(owners[nodes] == index)
        moves[own, index] = parts[index].motions(nodes[own])[np.arange(len(own)), axes[own]]
    return _condensed(equations[:, components] @ moves.reshape(len(nodes), len(parts) * width))


def _strained(mechanism: Mechanism, parts: list[_Part], owners: Indices) -> Floats:
    """Rows that vanish on the parts' motions exactly if the rigid bodies can follow them."""
    sites, axes, basis, *_ = mechanism
    touched = np.unique(owners[sites])
    width = parts[0].motions(sites[:0]).shape[2]
    moves = np.zeros((len(sites), len(touched), width))
    for column, index in enumerate(touched):
        own = np.flatnonzero(owners[sites] == index)
        moves[own, column] = parts[index].motions(sites[own])[np.arange(len(own)), axes[own]]
    flat = moves.reshape(len(sites), len(touched) * width)
    block = _condensed(flat - basis @ (basis.T @ flat))
    rows = np.zeros((len(block), len(parts), width))
    rows[:, touched] = block.reshape(len(block), len(touched), width)
    return rows.reshape(len(block), len(parts) * width)


def _require_parts_held(
    domain: Domain, labels: Indices, constraints: Constraints, linear: sp.csr_array, origin: str
) -> None:
    count = int(labels.max()) + 1
    if count > MAX_PARTS:
        raise TooLargeError(
            f"{origin}: mesh: it falls into {count:,} loose or hinged parts, and the limit is "
            f"{MAX_PARTS}. Put merge: true in 'mesh', so that neighbouring cells share nodes."
        )
    members = _membership(domain, labels)
    parts = [
        _Part(domain.points, nodes) for nodes in np.split(members.indices, members.indptr[1:-1])
    ]
    joints = np.flatnonzero(members.sum(axis=0) > 1).astype(np.int32)
    owners = members.argmax(axis=0)
    rows = [_strained(each, parts, owners) for each in constraints.mechanisms]
    rows.append(_violated(linear, parts, owners))
    rows.append(_equations(parts, members[:, joints], joints, constraints))
    motion = _free_motion(_condensed(np.vstack(rows)))
    if motion is None:
        if not linear.shape[0]:  # or else they were meant to be joined by constraints
            notice("%s: the mesh has %d parts that share no facet.", origin, count)
        return
    motions = motion.reshape(count, -1)
    index = int(np.linalg.norm(motions, axis=1).argmax())
    part, cells = parts[index], int((labels == index).sum())
    hinges = domain.points[joints[members[[index]][:, joints].indices]]
    link = "shares no node with the rest"
    if len(hinges):
        more = f" and {len(hinges) - 3} more nodes" if len(hinges) > 3 else ""
        link = f"is hinged to the rest only at {', '.join(map(position, hinges[:3]))}{more}"
    raise InputError(
        f"{origin}: supports: they leave a loose part. The part of {cells:,} "
        f"cell{'s' * (cells > 1)} around {position(part.centre)} {link}, and can "
        f"{_describe(part, None if len(hinges) else _plainly_fixed(constraints), motions[index])}. "
        "Support it, or join it to the rest (merge: true in 'mesh' joins coincident nodes)."
    )


def _membership(domain: Domain, labels: Indices) -> sp.csr_array:
    """(parts, nodes): true where the part holds the node."""
    blocks = list(domain.cells.values())
    sizes = np.repeat([block.shape[1] for block in blocks], [len(block) for block in blocks])
    nodes = np.concatenate([block.ravel() for block in blocks])
    return sp.csr_array((np.ones(len(nodes), dtype=bool), (labels.repeat(sizes), nodes)))


def _equations(
    parts: list[_Part], members: sp.csr_array, joints: Indices, constraints: Constraints
) -> Floats:
    """Rows that vanish on the parts' motions exactly if supports and joints allow them."""
    terms = [([index], part.supports(constraints)) for index, part in enumerate(parts)]
    width = terms[0][1].shape[1]
    shared = members.toarray()
    leaders = shared.argmax(axis=0)
    for index, part in enumerate(parts):
        for leader in set(leaders[shared[index]].tolist()) - {index}:
            nodes = joints[shared[index] & (leaders == leader)]
            gaps = np.concatenate([part.motions(nodes), -parts[leader].motions(nodes)], axis=2)
            terms.append(([index, leader], _condensed(gaps.reshape(-1, 2 * width))))
    rows = []
    for indices, block in terms:
        row = np.zeros((len(block), len(parts), width))
        row[:, indices] = block.reshape(len(block), len(indices), width)
        rows.append(row.reshape(len(block), len(parts) * width))
    return _condensed(np.concatenate(rows))


def _condensed(equations: Floats) -> Floats:
    """At most as many rows as columns, with the same singular values."""
    return np.asarray(np.linalg.qr(equations, mode="r"))


def _free_motion(equations: Floats, slack: float = _SLACK) -> Floats | None:
    square = np.pad(equations, [(0, equations.shape[1] - len(equations)), (0, 0)])
    _, resistance, motions = np.linalg.svd(square)
    return motions[-1] if resistance[-1] <= slack * max(resistance[0], 1e-3) else None


def _describe(part: _Part, fixed: Mask | None, motion: Floats) -> str:
    dimension = len(part.centre)
    if fixed is not None and len(free := np.flatnonzero(~fixed[part.nodes].any(axis=0))):
        return "translate along " + " and ".join(AXES[axis] for axis in free)
    shift, turn = motion[:dimension], motion[dimension:]
    if np.linalg.norm(turn) <= _SLACK * np.linalg.norm(shift):
        return f"translate along {_direction(shift)}"
    turn = np.pad(turn, (3 - len(turn), 0))
    arm = np.cross(turn, np.pad(shift, (0, 3 - dimension)))[:dimension] / (turn @ turn)
    pivot = part.centre + arm * part.size
    pivot[np.abs(pivot) < _SLACK * part.size] = 0
    if dimension == 2:
        return f"rotate about {position(pivot)}"
    return f"rotate about the axis along {_direction(turn)} through {position(pivot)}"


def _direction(vector: Floats) -> str:
    scaled = np.round(vector / vector[np.abs(vector).argmax()], 4)
    return AXES[scaled.argmax()] if np.count_nonzero(scaled) == 1 else position(scaled)
