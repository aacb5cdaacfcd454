"""A commented case file to start from, for a given mesh or deck."""

import json
import re
import textwrap
from collections.abc import Iterator

import numpy as np

from fmo_bench.fem.mesh.domain import Domain
from fmo_bench.formats.decks.problem import (
    LOADS,
    SUPPORTS,
    DeckMaterial,
    DeckNodeMap,
    DeckProblem,
    Step,
)
from fmo_bench.model.cell_types import linear_type
from fmo_bench.model.families import hooke_tensor
from fmo_bench.support.conventions import AXES
from fmo_bench.support.errors import counted

MAX_LISTED = 40
# Of Young's modulus. It keeps the design from being limp in the directions that no load strains.
LEAST_STIFFNESS = 1e-3


def starting_case(domain: Domain, file: str) -> str:
    """The text of a case file for this mesh. `file` is the mesh's path from the case's folder."""
    deck = domain.node_map.deck if isinstance(domain.node_map, DeckNodeMap) else None
    material = _main_material(domain, deck)
    sections = (
        _mesh(domain, file),
        _elements(domain),
        _conditions(domain, deck),
        _material(domain, deck, material),
        _regions(domain, material),
        _goal(),
    )
    return "\n\n".join("\n".join(lines) for lines in sections) + "\n"


def _quoted(text: str) -> str:
    """As YAML that holds no line break or control character, and so is safe in a comment too."""
    if re.fullmatch(r"[A-Za-z_][\w./-]*", text, re.ASCII) and not re.fullmatch(
        r"(?i)y|n|yes|no|on|off|true|false|null|inf|nan", text
    ):
        return text
    escaped = (json.dumps(each)[1:-1] if each.isascii() else each for each in text)
    return (
        '"'
        + "".join(each if each.isprintable() else f"\\U{ord(each):08x}" for each in escaped)
        + '"'
    )


def _comment(text: str) -> list[str]:
    printable = "".join(each if each.isprintable() else " " for each in text)
    return textwrap.wrap(printable, 100, initial_indent="# ", subsequent_indent="# ")


def _number(value: float) -> str:
    """A number for YAML 1.1, which takes an exponent only after a point."""
    return re.sub(r"^(-?\d+)e", r"\1.0e", f"{value + 0.0:.9g}")


def _listing(lines: list[str]) -> list[str]:
    more = [f"#   and {len(lines) - MAX_LISTED:,} more"] * (len(lines) > MAX_LISTED)
    return [f"#   {line}" for line in lines[:MAX_LISTED]] + more


def _mesh(domain: Domain, file: str) -> Iterator[str]:
    cells = ", ".join(counted(len(nodes), f"{kind} cell") for kind, nodes in domain.cells.items())
    ends = zip(AXES, domain.points.min(axis=0), domain.points.max(axis=0), strict=False)
    extent = ", ".join(f"{axis} from {_number(low)} to {_number(high)}" for axis, low, high in ends)
    yield from _comment(f"The mesh has {cells}, with {extent}.")
    if domain.groups:
        yield "# Its groups:"
        yield from _listing(
            [f"{_quoted(name)}: {_contents(domain, name)}" for name in domain.groups]
        )
    if domain.parts is not None:
        parts = domain.parts.max() + 1
        yield f"# It falls into {parts:,} parts. If they touch, merge: true joins their nodes."
    yield f"mesh: {{file: {_quoted(file)}}}"


def _unquoted(text: str) -> str:
    """Text escaped as by `_quoted`, for a comment."""
    return _quoted(text).removeprefix('"').removesuffix('"')


def _contents(domain: Domain, name: str) -> str:
    counts = {
        "cell": len(domain.cell_groups.get(name, ())),
        "side": sum(map(len, domain.group_sides.get(name, {}).values())),
        "node": len(domain.groups[name]),
    }
    return (
        ", ".join(counted(count, noun) for noun, count in counts.items() if count)
        or "no node of a cell"
    )


def _elements(domain: Domain) -> list[str]:
    if any(kind != linear_type(kind) for kind in domain.cells):
        return ["# The mesh's own second-order cells.", "elements: quadratic"]
    if set(domain.cells) <= {"quad", "hexahedron"}:
        return ["# quadratic is closer to the real part, and slower.", "elements: linear"]
    return [
        "# With linear, these cells would be far stiffer than the real part.",
        "elements: quadratic",
    ]


def _conditions(domain: Domain, deck: DeckProblem | None) -> Iterator[str]:
    steps = deck.steps if deck else []
    loaded = [step for step in steps if step.loaded]
    held = np.unique((loaded or steps)[0].held // 6) if steps else ()
    unsupported = [each for each in deck.unsupported if each.affects] if deck else []
    for _, cause, remedy in unsupported[:MAX_LISTED]:
        yield from _comment(
            f"The deck cannot be taken as it is. {cause}. {remedy}, or state your own."
        )
    affected = {part for each in unsupported for part in each.affects}
    if len(held):
        yield f"# Without 'supports', the deck's are used. It holds {counted(len(held), 'node')}."
    yield from _example(domain, SUPPORTS, active=not len(held) and SUPPORTS not in affected)
    if deck and loaded:
        yield "# Without 'loads', the deck's are used:"
        yield from _listing([f"{_unquoted(step.title)}: {_summary(step)}" for step in loaded])
    for name in dict.fromkeys(each.name for each in (deck.rigids if deck else [])[:3]):
        yield f"# {name} is kept as a rigid body."
    yield from _example(domain, LOADS, active=not loaded and LOADS not in affected)


def _summary(step: Step) -> str:
    parts = []
    if step.nodal:
        wrenches = np.vstack([load.wrenches for load in step.nodal])
        total = ", ".join(f"{value + 0.0:.6g}" for value in wrenches[:, :3].sum(axis=0))
        nodes = len(np.unique(np.concatenate([load.nodes for load in step.nodal])))
        kinds = "forces and moments" if wrenches[:, 3:].any() else "forces"
        parts.append(f"{kinds} on {counted(nodes, 'node')}, ({total}) in all")
    parts += [f"loads on {counted(len(step.faces), 'face')}"] * bool(step.faces)
    return "; ".join(parts + ["gravity or body forces"] * bool(step.bodies))


def _example(domain: Domain, part: str, active: bool) -> list[str]:
    """A cantilever along the mesh's longest extent."""
    along, across = np.argsort(-np.ptp(domain.points, axis=0), kind="stable")[:2]
    values = domain.points[:, along]
    reach = np.ptp(values) / 20
    if part == SUPPORTS:
        span = f"[{_number(values.min())}, {_number(values.min() + reach)}]"
        entry = (
            f"{{where: {{{AXES[along]}: {span}}}, fix: [{', '.join(AXES[: domain.dimension])}]}}"
        )
    else:
        span = f"[{_number(values.max() - reach)}, {_number(values.max())}]"
        force = [-1 if axis == across else 0 for axis in range(domain.dimension)]
        entry = f"[{{where: {{{AXES[along]}: {span}}}, force: {force}}}]"
    if active:
        return [
            f"# EDIT: these {part} are only an example, since the file has none.",
            f"{part}:",
            f"  - {entry}",
        ]
    return [f"# {part}:", f"#   - {entry}"]


def _main_material(domain: Domain, deck: DeckProblem | None) -> DeckMaterial | None:
    sound = [
        each
        for each in (deck.materials if deck else [])
        if each.young > 0 and -1 < each.poisson < 0.5
    ]
    if deck is None or not sound:
        return None
    return max(sound, key=lambda each: len(each.cells))


def _material(domain: Domain, deck: DeckProblem | None, main: DeckMaterial | None) -> Iterator[str]:
    young, poisson = (main.young, main.poisson) if main else (1.0, 0.3)
    moduli = f"young: {_number(young)}, poisson: {_number(poisson)}"
    if deck is not None and main is not None:
        yield "# The deck's materials:"
        yield from _listing(
            [
                f"{_quoted(each.name)}: young {_number(each.young)}, "
                f"poisson {_number(each.poisson)}, in {counted(len(each.cells), 'cell')}"
                for each in deck.materials
            ]
        )
    else:
        yield "# EDIT: the file names no isotropic material, so these numbers are only an example."
    if (
        deck
        and main
        and len(main.cells)
        and 0 < (density := np.median(deck.density[main.cells])) < np.inf
    ):
        moduli += f", density: {_number(density)}"
    trace = np.trace(hooke_tensor(young, poisson, domain.dimension, "mandel"))
    yield from _comment(
        f"Each cell gets any tensor up to this solid's trace. It may be {trace / young:.1f} "
        "times as stiff as the solid in one direction. That is a bound on what any material could "
        "do, and not a material. For a part made of the solid itself, put family: sheet."
    )
    least = _number(LEAST_STIFFNESS * young)
    yield f"material: {{family: free, {moduli}, min_eigenvalue: {least}}}"
    if domain.dimension == 2:
        yield from _thickness(domain)


def _thickness(domain: Domain) -> Iterator[str]:
    if not isinstance(node_map := domain.node_map, DeckNodeMap):
        yield "thickness: 1"
        return
    own = node_map.deck.thickness[node_map.element_of >= 0]
    if np.ptp(own):
        yield f"# EDIT: a case has one value, but the deck's are {own.min():g} to {own.max():g}."
    yield f"thickness: {_number(np.median(own))}"


def _regions(domain: Domain, main: DeckMaterial | None) -> list[str]:
    young, poisson = (main.young, main.poisson) if main else (1.0, 0.3)
    fixed = f"fixed: {{young: {_number(young)}, poisson: {_number(poisson)}}}"
    places = [
        f"group: {_quoted(name)}"
        for name, cells in domain.cell_groups.items()
        if 0 < len(cells) < domain.m
    ]
    low, length = domain.points[:, 0].min(), np.ptp(domain.points[:, 0])
    places = places[:MAX_LISTED] or [f"x: [{_number(low)}, {_number(low + length / 10)}]"]
    entries = [f"#   - {{where: {{{place}}}, {fixed}}}" for place in places]
    return [
        "# To keep cells as they are, uncomment 'regions' and their line.",
        "# regions:",
        *entries,
    ]


def _goal() -> list[str]:
    return [
        "# The stiffest design from this share of the material. For the lightest design with",
        "# at most three times the fullest one's compliance, put instead compliance: {factor: 3}",
        "budget: {fraction: 0.3}",
    ]
