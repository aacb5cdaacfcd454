"""The checks that the readers of Abaqus and Nastran decks share."""

from collections.abc import Iterator
from contextlib import contextmanager

from fmo_bench.formats.decks.problem import CoordinateSystem, DeckProblem
from fmo_bench.formats.meshes.raw import MeshError, RawMesh
from fmo_bench.model.cell_types import dimension_of
from fmo_bench.support.conventions import LARGEST
from fmo_bench.support.errors import InputError


def bounded(value: float) -> float:
    """A number of the deck, which must be finite and not huge."""
    if not abs(value) <= LARGEST:
        raise MeshError(f"a number is NaN, infinite or above {LARGEST:g}. Mend it.")
    return value


def undefined(what: str, remedy: str = "Export it too") -> MeshError:
    return MeshError(f"{what} is used but not defined. {remedy}.")


@contextmanager
def deferring(deck: DeckProblem, affected: set[str], name: str) -> Iterator[None]:
    """Note a fault in `name`, and read on. It matters only if a case uses the `affected` parts."""
    try:
        yield
    except MeshError as fault:
        cause, _, remedy = str(fault).removesuffix(".").rpartition(". ")
        deck.note_unsupported(affected, f"{name}: {cause}", remedy)
    except InputError:
        raise
    except (ValueError, IndexError, OverflowError):
        cause = f"{name} lacks a number, or has one out of range"
        deck.note_unsupported(affected, cause, "Check its values")


def require_system(system: CoordinateSystem | None, name: str) -> CoordinateSystem:
    if system is None:
        raise MeshError(f"the points of a {name} lie in a line. Move one of them.")
    return system


def remark_on_stiffeners(raw: RawMesh, deck: DeckProblem) -> None:
    """Note that beams, rods or shells beside the solids are left out."""
    dimensions = {dimension_of(kind) for kind, nodes in raw.blocks if len(nodes)} - {0}
    if len(dimensions) > 1:
        deck.remark("its beams, rods or shells are left out, with their stiffness and weight.")
