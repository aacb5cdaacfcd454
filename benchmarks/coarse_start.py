"""Steps that `split` takes from its own start, and from the solution on a mesh half as fine."""

import numpy as np

import fmo_bench
from benchmarks.common import cantilever
from fmo_bench.kernels.fields import strain_to_stress
from fmo_bench.linear.coarsening import box_prolongations
from fmo_bench.solvers.split import Splitting


def started_from(coarse: Splitting, cells: list[int]) -> type[Splitting]:
    class Warm(Splitting):
        def __init__(self, problem: fmo_bench.Problem, settings: fmo_bench.Settings) -> None:
            super().__init__(problem, settings)
            start, mesh = coarse.iterate(), coarse.problem.mesh
            assert mesh and problem.mesh and start.displacements is not None
            # The prolongation keeps the clamped coarse nodes, where the displacement is zero.
            nodal = np.append(start.displacements, 0.0)[mesh.node_dofs.T.ravel()]
            self._displacements[0] = next(box_prolongations(problem.mesh)) @ nodal
            parents = np.arange(coarse.problem.m).reshape([count // 2 for count in cells[::-1]])
            for axis in range(len(cells)):
                parents = parents.repeat(2, axis)
            design = self.blocks.pack_design(start.design[parents.ravel()])
            self.operator.strains(self._displacements, self._state.current)
            strain_to_stress(self.blocks.elements, design, self._state.current)
            self._state.multipliers[:] = start.multipliers

    return Warm


def main() -> None:
    for cells in ([160, 80], [480, 240], [40, 16, 16]):
        fine = cantilever(cells)
        halved = cantilever([count // 2 for count in cells], cells, {"limit": fine.gamma})
        coarse = Splitting(halved, fmo_bench.Settings())
        coarse.advance(fmo_bench.solve(halved).row["iterations"])
        cold, warm = (
            fmo_bench.solve(fine, kind) for kind in (Splitting, started_from(coarse, cells))
        )
        price = coarse.steps / 2 ** len(cells)
        print(
            f"{cells}: {cold.row['iterations']} steps; {warm.row['iterations']} from the coarse "
            f"solution, which costs {price:.0f} more and a setup of its own"
        )


if __name__ == "__main__":
    main()
