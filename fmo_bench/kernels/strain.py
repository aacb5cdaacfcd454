"""Products with B and Bᵀ, without a stored matrix.

For Bᵀ each thread adds its elements' nodal forces into a buffer of its own, and `collect` sums the
buffers. Other kernels fuse `gather_strain` and `scatter_forces` with their own work on a block.
"""

from typing import Any, NamedTuple

import numpy as np

from fmo_bench.kernels.blocks import Blocks, Elements
from fmo_bench.kernels.simd.intrinsics import bind
from fmo_bench.kernels.simd.jit import inlined, inner, kernel, part_range, part_row
from fmo_bench.kernels.simd.lanes import WIDTH, splat
from fmo_bench.kernels.simd.thread_pool import parallel, run_parts
from fmo_bench.kernels.simd.tiles import (
    Tile,
    as_rows,
    gather,
    load,
    new_square,
    new_symmetric,
    new_vector,
    store,
)
from fmo_bench.model.arrays import Floats, Indices

CHUNK = 512  # unknowns


class Partition(NamedTuple):
    """The unknowns in chunks, each owned by one of the threads whose elements touch it."""

    bounds: Indices  # (chunks + 1,)
    owners: Indices  # (chunks,)
    touched: np.ndarray  # (part, chunk): whether that thread's elements add forces there


def partition_unknowns(blocks: Blocks) -> Partition:
    size, parts = blocks.problem.N, blocks.parts
    bounds = np.append(np.arange(0, size, CHUNK), size).astype(np.int32)
    touched = np.ones((parts, len(bounds) - 1), dtype=bool)
    if parts > 1:
        cuts = [blocks.count * part // parts for part in range(1, parts)]
        shares = (np.split(each, cuts) for each in (blocks.elements.dofs, blocks.elements.runs))
        for row, dofs, runs in zip(touched, *shares, strict=True):
            # A run is shorter than a chunk, so its ends are enough.
            ends = runs[runs >= 0]
            listed = np.concatenate([ends, ends + WIDTH - 1, dofs[runs < 0].ravel()])
            # Shifted by one, so that the fixed unknowns' −1 falls before the first chunk.
            row[:] = np.bincount(listed // CHUNK + 1, minlength=len(bounds))[1:] > 0
    # Where several threads touch a chunk, they take turns to own one.
    turns = np.arange(touched.shape[1]) % np.maximum(touched.sum(axis=0), 1)
    owners = (touched.cumsum(axis=0) > turns).argmax(axis=0).astype(np.int32)
    return Partition(bounds, owners, touched)


@inlined
def _apply(local: Any, nodal: Tile, slots: int, points: int, strain: Tile) -> None:
    k = len(strain)
    total = new_vector(strain)
    for point in range(points):
        for a in range(k):
            total[a] = 0.0
        for slot in range(slots):
            for a in range(k):
                total[a] += local[np.uintp((point * k + a) * slots + slot)] * nodal[slot]
        for a in range(k):
            strain[point, a] = total[a]


@inlined
def _apply_transposed(local: Any, stress: Tile, slots: int, points: int, nodal: Tile) -> None:
    k = len(stress)
    for point in range(points):
        for slot in range(slots):
            total = splat(0.0)
            for a in range(k):
                total += local[np.uintp((point * k + a) * slots + slot)] * stress[point, a]
            nodal[slot] += total


@inlined
def _dimension(like: Tile) -> int:
    return 2 if len(like) == 3 else 3


@inlined
def _apply_gradients(
    gradients: Any, shear: float, nodal: Tile, nodes: int, points: int, strain: Tile
) -> None:
    d, slope = _dimension(strain), new_square(strain)
    for point in range(points):
        for a in range(d):
            for b in range(d):
                slope[a, b] = 0.0
        for node in range(nodes):
            for a in range(d):
                for b in range(d):
                    slope[a, b] += (
                        nodal[node * d + a] * gradients[np.uintp((point * nodes + node) * d + b)]
                    )
        for a in range(d):
            strain[point, a] = slope[a, a]
        for a in range(len(strain) - d):
            strain[point, d + a] = shear * (slope[a, (a + 1) % d] + slope[(a + 1) % d, a])


@inlined
def _apply_gradients_transposed(
    gradients: Any, shear: float, stress: Tile, nodes: int, points: int, nodal: Tile
) -> None:
    d, tensor = _dimension(stress), new_symmetric(stress)
    for point in range(points):
        for a in range(d):
            tensor[a, a] = stress[point, a]
        for a in range(len(stress) - d):
            tensor[a, (a + 1) % d] = shear * stress[point, d + a]
        for node in range(nodes):
            force = new_vector(stress)
            for a in range(d):
                force[a] = nodal[node * d + a]
                for b in range(d):
                    force[a] += tensor[a, b] * gradients[np.uintp((point * nodes + node) * d + b)]
            for a in range(d):
                nodal[node * d + a] = force[a]


@inner
def varied_matrix(elements: Elements, part: int, block: int) -> Tile:
    """The whole B of a block whose elements differ."""
    if elements.compact[block] < 0:
        return as_rows(elements, elements.varied[-1 - elements.source[block]])
    gradients = as_rows(elements, elements.varied_gradients[elements.compact[block]])
    matrix, slots = as_rows(elements, elements.matrix_scratch[part]), elements.dofs.shape[1]
    k, d = len(matrix), _dimension(matrix)
    for point in range(elements.nig):  # the entries that this leaves alone are always zero
        for node in range(slots // d):
            first, corner = (point * (slots // d) + node) * d, point * k * slots + node * d
            for a in range(d):
                matrix[corner + a * slots + a] = gradients[first + a]
            for a in range(k - d):
                b = (a + 1) % d
                matrix[corner + (d + a) * slots + a] = elements.shear * gradients[first + b]
                matrix[corner + (d + a) * slots + b] = elements.shear * gradients[first + a]
    return matrix


@inlined
def gather_strain(elements: Elements, part: int, block: int, source: Floats, strain: Tile) -> None:
    """strain = B x on one block, where `source` is x, or all of B x in dense algebra."""
    rows, slots = elements.nig * len(strain), elements.dofs.shape[1]
    if elements.dense:
        for row in range(rows):
            strain[row] = load(source, (block * rows + row) * WIDTH)
        return
    nodal = as_rows(strain, elements.nodal_scratch[part_row(part)])
    for slot in range(slots):
        run = elements.runs[block, slot]
        nodal[slot] = load(source, run) if run >= 0 else gather(source, elements.dofs[block, slot])
    shape, nodes = elements.source[block], slots // _dimension(strain)
    if elements.compact[block] >= 0 and shape >= 0:
        shared = elements.gradients[elements.compact[block]]
        _apply_gradients(shared, elements.shear, nodal, nodes, elements.nig, strain)
    elif elements.compact[block] >= 0:
        gradients = as_rows(strain, elements.varied_gradients[elements.compact[block]])
        _apply_gradients(gradients, elements.shear, nodal, nodes, elements.nig, strain)
    elif shape >= 0:
        _apply(elements.shapes[shape], nodal, slots, elements.nig, strain)
    else:
        _apply(as_rows(strain, elements.varied[-1 - shape]), nodal, slots, elements.nig, strain)


@inlined
def scatter_forces(elements: Elements, part: int, block: int, stress: Tile, buffer: Floats) -> None:
    """Add one block's Bᵀ stress to `buffer`, or leave the stress there in dense algebra."""
    rows, slots = elements.nig * len(stress), elements.dofs.shape[1]
    if elements.dense:
        for row in range(rows):
            store(buffer, (block * rows + row) * WIDTH, stress[row])
        return
    forces = elements.nodal_scratch[part_row(part)]
    nodal = as_rows(stress, forces)
    for slot in range(slots):
        nodal[slot] = 0.0
    shape, nodes = elements.source[block], slots // _dimension(stress)
    if elements.compact[block] >= 0 and shape >= 0:
        shared = elements.gradients[elements.compact[block]]
        _apply_gradients_transposed(shared, elements.shear, stress, nodes, elements.nig, nodal)
    elif elements.compact[block] >= 0:
        gradients = as_rows(stress, elements.varied_gradients[elements.compact[block]])
        _apply_gradients_transposed(gradients, elements.shear, stress, nodes, elements.nig, nodal)
    elif shape >= 0:
        _apply_transposed(elements.shapes[shape], stress, slots, elements.nig, nodal)
    else:
        local = as_rows(stress, elements.varied[-1 - shape])
        _apply_transposed(local, stress, slots, elements.nig, nodal)
    dofs = elements.dofs[block]
    for slot in range(slots):
        # The buffer is shifted by one, so that fixed unknowns land in its first entry.
        run = elements.runs[block, slot]
        if run >= 0:
            store(buffer, run + 1, load(buffer, run + 1) + nodal[slot])
            continue
        for lane in range(WIDTH):
            buffer[np.uintp(dofs[slot, lane] + 1)] += forces[slot, lane]


@inner
def _collect_part(buffers: Floats, partition: Partition, forces: Floats, part: int) -> None:
    for chunk in range(len(partition.owners)):
        if partition.owners[chunk] != part:
            continue
        first, last = partition.bounds[chunk], partition.bounds[chunk + 1]
        for j in range(len(forces)):
            target = forces[j, first:last]
            for n in range(len(target)):
                target[n] = 0.0
            for other in range(len(buffers)):
                buffer = buffers[other, j, first + 1 : last + 1]
                for n in range(len(target) if partition.touched[other, chunk] else 0):
                    target[n] += buffer[n]
                    buffer[n] = 0.0


@kernel
def collect(buffers: Floats, partition: Partition, forces: Floats) -> None:
    """Sum and clear the threads' buffers."""
    run_parts(bind(_collect_part, (buffers, partition, forces)), len(buffers))


@parallel
def apply_strain(
    elements: Elements, source: Floats, factors: Floats, field: Floats, buffers: Floats, part: int
) -> None:
    """One pass with B, with Bᵀ or with both, for each load. An empty array leaves its stage out.

    First field = B x, for the load's row x of `source`. With `factors` (block, lane), that multiple
    of B x is added to the field instead. Then Bᵀ field is added to the threads' `buffers`.
    """
    scratch = as_rows(elements, elements.field_scratch[part_row(part)])
    for block in range(*part_range(len(elements.dofs), part, elements.parts)):
        for j in range(len(source) or field.shape[1]):
            rows = as_rows(elements, field[block, j]) if len(field) else scratch
            if len(source):
                gather_strain(elements, part, block, source[j], scratch if len(factors) else rows)
            for row in range(field.shape[2] if len(factors) else 0):
                rows[row] += load(factors[block], 0) * scratch[row]
            if len(buffers):
                buffer = buffers[0 if elements.dense else part, j]
                scatter_forces(elements, part, block, rows, buffer)
