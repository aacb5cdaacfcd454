"""The models of `random_decks` as CalculiX and Nastran decks, with E = 1 and ν = 0."""

from collections.abc import Iterable, Iterator

import numpy as np

from tests.helpers.random_decks import EDGES, FACES, DeckModel, indices

_NASTRAN_NAMES = {4: "CTETRA", 6: "CPENTA", 8: "CHEXA"}
_NASTRAN_EDGES = EDGES | {6: "01 12 20 03 14 25 34 45 53", 8: "01 12 23 30 04 15 26 37 45 56 67 74"}


def _line(*values: object) -> str:
    return ",".join(f"{value:.12e}" if isinstance(value, float) else str(value) for value in values)


def as_calculix(model: DeckModel) -> str:
    return "\n".join([*_calculix_model(model), *_calculix_steps(model), ""])


def _place(model: DeckModel, node: int, dof: int) -> tuple[int, int]:
    """A reference node's rotations are the translations of the node after it."""
    return model.numbers[node + dof // 3], dof % 3 + 1


def _calculix_model(model: DeckModel) -> Iterator[str]:
    yield "*NODE, NSET=NALL"
    yield from (_line(n, *at) for n, at in zip(model.numbers, model.points.tolist(), strict=True))
    for number, (_, nodes) in enumerate(model.cells, start=1):
        yield f"*ELEMENT, TYPE=C3D{len(nodes)}, ELSET=EALL"
        words = [number, *np.take(model.numbers, nodes)]
        yield ",\n".join(_line(*part) for part in (words[:16], words[16:]) if part)
    for index, density in enumerate(set(model.densities)):
        yield f"*ELSET, ELSET=E{index}"
        yield from (str(n) for n, own in enumerate(model.densities, start=1) if own == density)
        yield f"*MATERIAL, NAME=M{index}\n*ELASTIC\n1., 0.\n*DENSITY\n{density}"
        yield f"*SOLID SECTION, ELSET=E{index}, MATERIAL=M{index}"
    if model.rigid:
        yield "*NSET, NSET=TIP"
        yield from (str(model.numbers[node]) for node in model.rigid)
        yield f"*RIGID BODY, NSET=TIP, REF NODE={model.numbers[-2]}, ROT NODE={model.numbers[-1]}"
    yield "*BOUNDARY"
    yield from (_line(*_place(model, *pair)) for pair in model.held)


def _calculix_steps(model: DeckModel) -> Iterator[str]:
    for step in model.steps:
        operation = ", OP=NEW" * step.renews
        yield f"*STEP\n*STATIC\n*CLOAD{operation}"
        yield from (_line(*_place(model, *pair), value) for pair, value in step.forces.items())
        if step.renews or step.pressures or step.gravity is not None:
            yield f"*DLOAD{operation}"
        yield from (
            _line(cell + 1, f"P{face + 1}", p) for (cell, face), p in step.pressures.items()
        )
        if step.gravity is not None:
            size = float(np.linalg.norm(step.gravity))
            yield _line("EALL", "GRAV", size, *(step.gravity / size).tolist())
        yield "*EL PRINT, ELSET=EALL, TOTALS=ONLY\nELSE\n*END STEP"


def as_nastran(model: DeckModel) -> str:
    """In large free fields. Each subcase combines its loads, at half their size, by a LOAD card."""
    control = [f"SUBCASE {n}\n  LOAD = {n}" for n in range(1, len(model.steps) + 1)]
    cards = [*_nastran_model(model), *_nastran_loads(model)]
    lines = [line for card in cards for line in _large_fields(*card)]
    return "\n".join(["SOL 101", "CEND", "SPC = 1", *control, "BEGIN BULK", *lines, "ENDDATA\n"])


def _large_fields(name: object, *fields: object) -> Iterator[str]:
    for start in range(0, len(fields), 4):
        yield _line("*" if start else f"{name}*", *fields[start : start + 4])


def _nastran_model(model: DeckModel) -> Iterator[Iterable[object]]:
    numbers, materials = model.numbers, sorted(set(model.densities))
    for number, point in zip(numbers[:-1], model.points.tolist(), strict=False):
        yield "GRID", number, "", *point
    for number, (count, nodes) in enumerate(model.cells, start=1):
        order = [count + EDGES[count].split().index(edge) for edge in _NASTRAN_EDGES[count].split()]
        ordered = np.take(nodes, [*range(count), *order][: len(nodes)])
        material = materials.index(model.densities[number - 1]) + 1
        yield _NASTRAN_NAMES[count], number, material, *np.take(numbers, ordered)
    for number, density in enumerate(materials, start=1):
        yield "PSOLID", number, number
        yield "MAT1", number, 1.0, "", 0.0, density
    if model.rigid:
        yield "RBE2", 9001, numbers[-2], 123456, *np.take(numbers, model.rigid)
    for node, dof in model.held:
        yield ("SPC1", 2, dof + 1, numbers[node]) if dof else ("SPC", 3, numbers[node], 1, 0.0)
    yield "SPCADD", 1, 2, 3


def _nastran_loads(model: DeckModel) -> Iterator[Iterable[object]]:
    for number, step in enumerate(model.totals(), start=1):
        direct, weight = 100 + number, 200 + number
        for (node, dof), value in step.forces.items():
            along = np.eye(3)[dof % 3].tolist()
            yield ("FORCE", "MOMENT")[dof // 3], direct, model.numbers[node], "", value / 2, *along
        for (cell, face), pressure in step.pressures.items():
            yield "PLOAD4", direct, cell + 1, pressure / 2, "", "", "", *_naming(model, cell, face)
        if step.gravity is not None:
            yield "GRAV", weight, "", 0.5, *step.gravity.tolist()
        yield "LOAD", number, 4.0, 0.5, direct, *([] if step.gravity is None else [0.5, weight])


def _naming(model: DeckModel, cell: int, face: int) -> list[int]:
    """The grid points by which PLOAD4 names a face."""
    count, nodes = model.cells[cell]
    corners = indices(FACES[count])[face]
    named = corners[::2] if len(corners) == 4 else corners[:1]
    if count == 4:
        named.append(6 - sum(corners))
    return [model.numbers[nodes[corner]] for corner in named]
