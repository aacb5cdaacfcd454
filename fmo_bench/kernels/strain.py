"""Products with B and Bᵀ, without a stored matrix."""

from fmo_bench.kernels.blocks import Elements
from fmo_bench.kernels.local_strain import read_strain, spread_stress
from fmo_bench.kernels.simd.crew import in_parts
from fmo_bench.kernels.simd.jit import inner, kernel, share
from fmo_bench.kernels.simd.native import bind
from fmo_bench.kernels.simd.tiles import (
    as_rows,
)
from fmo_bench.kernels.territory import Territory
from fmo_bench.model.arrays import Floats


@inner
def _collect_part(sinks: Floats, territory: Territory, forces: Floats, part: int) -> None:
    for stretch in range(len(territory.owners)):
        if territory.owners[stretch] != part:
            continue
        first, last = territory.bounds[stretch], territory.bounds[stretch + 1]
        for j in range(len(forces)):
            target = forces[j, first:last]
            for n in range(len(target)):
                target[n] = 0.0
            for visitor in range(len(sinks)):
                sink = sinks[visitor, j, first + 1 : last + 1]
                for n in range(len(target) if territory.visited[visitor, stretch] else 0):
                    target[n] += sink[n]
                    sink[n] = 0.0


@kernel
def collect(sinks: Floats, territory: Territory, forces: Floats) -> None:
    """Sum and clear the threads' sinks."""
    in_parts(bind(_collect_part, (sinks, territory, forces)), len(sinks))


@inner
def _strain_part(elements: Elements, source: Floats, field: Floats, part: int) -> None:
    for block in range(*share(len(field), part, elements.parts)):
        for j in range(len(source)):
            read_strain(elements, part, block, source[j], as_rows(elements, field[block, j]))


@kernel
def strain_field(elements: Elements, source: Floats, field: Floats) -> None:
    in_parts(bind(_strain_part, (elements, source, field)), elements.parts)


@inner
def _spread_part(elements: Elements, field: Floats, sinks: Floats, part: int) -> None:
    for block in range(*share(len(field), part, elements.parts)):
        for j in range(field.shape[1]):
            stress = as_rows(elements, field[block, j])
            spread_stress(elements, part, block, stress, sinks[0 if elements.dense else part, j])


@kernel
def spread_field(elements: Elements, field: Floats, sinks: Floats) -> None:
    in_parts(bind(_spread_part, (elements, field, sinks)), elements.parts)
