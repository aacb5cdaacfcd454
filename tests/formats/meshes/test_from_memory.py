"""A mesh that is given as arrays."""

import numpy as np
import pytest

import fmo_bench
from fmo_bench import InputError
from tests.helpers.case_files import cantilever_case

CASE = cantilever_case([4, 2], compliance={"limit": 100})
BOX = fmo_bench.build(CASE)
POINTS, QUADS = BOX.mesh.points, BOX.mesh.cells["quad"]


@pytest.mark.parametrize("elements", ["linear", "quadratic"])
@pytest.mark.parametrize("quads", [QUADS, QUADS[:, ::-1], QUADS.tolist()])
def test_it_gives_the_optimum_of_the_same_box(quads, elements):
    mesh, before = {"points": POINTS, "cells": {"quad": quads}}, np.array(quads)
    own, box = (
        fmo_bench.solve(fmo_bench.build(CASE | keys | {"elements": elements}), "interior", tol=1e-7)
        for keys in ({"mesh": mesh}, {})
    )
    assert own.objective == pytest.approx(box.objective, rel=1e-6)
    assert np.array_equal(quads, before)


@pytest.mark.parametrize(
    ("mesh", "complaint"),
    [
        ({"points": POINTS}, "Give those two alone"),
        ({"points": POINTS, "cells": {"quads": QUADS}}, "Did you mean 'quad'"),
        ({"points": POINTS, "cells": {"quad": QUADS[:, :3]}}, r"cells\.quad: .* 4 in each row"),
        ({"points": POINTS, "cells": {"quad": QUADS + 0.5}}, "no table of node numbers"),
        ({"points": POINTS, "cells": {"quad": QUADS - 1}}, "Count nodes from 0"),
        ({"points": POINTS, "cells": {"quad": QUADS + 1}}, "a node that is not defined"),
        ({"points": POINTS.T, "cells": {"quad": QUADS}}, r"points: .* 2 or 3 in each row"),
        ({"points": POINTS * np.nan, "cells": {"quad": QUADS}}, "NaN"),
    ],
)
def test_a_mistake_is_named(mesh, complaint):
    with pytest.raises(InputError, match=complaint):
        fmo_bench.build(CASE | {"mesh": mesh})
