"""The keys of a case file, and the kinds of value that they hold."""

import math
import os
import re
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    TypeAdapter,
    WrapValidator,
    field_validator,
    model_validator,
)

from fmo_bench.support.conventions import AXES, LARGEST, SMALLEST


def not_truth(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"should be a number, but is {str(value).lower()}.")
    return value


def _not_huge(value: float) -> float:
    if abs(value) > LARGEST:
        raise ValueError(f"{value:g} is beyond the limit of {LARGEST:g}. Choose larger units.")
    return value


def _not_tiny(value: float) -> float:
    if value < SMALLEST:
        raise ValueError(f"{value:g} is below the limit of {SMALLEST:g}. Choose smaller units.")
    return value


def lowered(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


def listed(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


def _name(value: Any) -> Any:
    return str(value) if isinstance(value, os.PathLike) or type(value) is int else value


def _node_name(value: Any) -> str:
    named = isinstance(value, Integral | str) and re.fullmatch(r"(.+\.)?[0-9]{1,18}", str(value))
    if not named:
        raise ValueError("should be a node's number, or 'instance.number' in an assembly.")
    return str(value)


def _ordered(ends: list[float]) -> list[float]:
    if ends[0] > ends[-1]:
        raise ValueError(f"the range [{ends[0]:g}, {ends[1]:g}] is empty. Put the lower end first.")
    return ends


def _unbounded(value: Any) -> Any:
    return None if str(value).lower() in ("inf", "infinity", "none") else value


Number = Annotated[
    float, Field(allow_inf_nan=False), BeforeValidator(not_truth), AfterValidator(_not_huge)
]
Positive = Annotated[Number, Field(gt=0), AfterValidator(_not_tiny)]
NonNegative = Annotated[Number, Field(ge=0)]
Bound = Annotated[Positive | None, BeforeValidator(_unbounded)]
Count = Annotated[int, Field(gt=0), BeforeValidator(not_truth)]
Name = Annotated[str, Field(min_length=1), BeforeValidator(_name)]
NodeName = Annotated[str, BeforeValidator(_node_name)]
Axis = Annotated[Literal["x", "y", "z"], BeforeValidator(lowered)]
Span = Annotated[
    list[Number],
    Field(min_length=1, max_length=2),
    BeforeValidator(listed),
    AfterValidator(_ordered),
]


class Keys(BaseModel):
    """A mapping in a case file. It refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    def require_one(self, *keys: str) -> None:
        if sum(getattr(self, key) is not None for key in keys) != 1:
            raise ValueError(
                f"give exactly one of {', '.join(map(repr, keys[:-1]))} and {keys[-1]!r}."
            )


MAX_LOADS = MAX_REGIONS = 1000


def _load_case(value: Any) -> Any:
    if isinstance(value, dict):
        raise ValueError(
            "each load case is a list of the loads that act together. Put it in brackets: "
            "- [{where: ..., force: ...}]"
        )
    return value


def _counts_or_arrays(value: Any, as_counts: Callable[[Any], Any]) -> Any:
    return value if isinstance(value, Mapping) else as_counts(value)


class MeshSource(Keys):
    """The key `mesh`: a box, a file or arrays."""

    box: Annotated[list[Positive], Field(min_length=2, max_length=3)] | None = None
    points: Any = None
    cells: Annotated[list[Count] | None, WrapValidator(_counts_or_arrays)] = None
    """With `points`, a mapping from types of cell to their nodes."""
    file: Name | None = None
    simplices: StrictBool = False
    merge: StrictBool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.points is not None or isinstance(self.cells, Mapping):
            alone = self.box is None and self.file is None
            if not (alone and self.points is not None and isinstance(self.cells, Mapping)):
                raise ValueError(
                    "a mesh in memory is 'points' with 'cells' by type, as in {'quad': nodes}, and "
                    "has no 'box' or 'file'. Give those two alone."
                )
            return self
        self.require_one("box", "file")
        if self.box is None and self.cells is not None:
            raise ValueError("'cells' goes with 'box', not with 'file'. Remove it.")
        if self.box is not None and len(self.cells or ()) != len(self.box):
            raise ValueError(f"'box' has {len(self.box)} lengths. Give as many counts in 'cells'.")
        return self


class Where(Keys):
    """The key `where`: a choice of nodes or cells."""

    x: Span | None = None
    y: Span | None = None
    z: Span | None = None
    group: Name | None = None
    node: Annotated[list[NodeName], Field(min_length=1), BeforeValidator(listed)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _lower_axes(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        keys = [lowered(key) if lowered(key) in AXES else key for key in data]
        for key, value in zip(keys, data.values(), strict=True):
            if keys.count(key) > 1:
                raise ValueError(f"the key {key!r} is repeated, once in capitals. Keep one.")
            # Dropping the condition would silently select more nodes than were meant.
            if value is None and key in cls.model_fields:
                raise ValueError(f"{key!r} has no value. Give one, or remove the key.")
        if not keys:
            raise ValueError("is empty. Give a coordinate, a range, a group or nodes.")
        return dict(zip(keys, data.values(), strict=True))


class Support(Keys):
    """An entry of `supports`."""

    where: Where
    fix: Annotated[list[Axis], Field(min_length=1), BeforeValidator(listed)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.fix)) < len(self.fix):
            raise ValueError("'fix' names an axis twice. Name each once.")
        return self


class Load(Keys):
    """One part of a load case."""

    where: Where | None = None
    force: list[Number] | None = None
    traction: list[Number] | None = None
    pressure: Number | None = None
    body_force: list[Number] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one("force", "traction", "pressure", "body_force")
        if self.where is None and self.body_force is None:
            raise ValueError("the key 'where' is missing. Add it.")
        return self

    @property
    def kind(self) -> str:
        return next(key for key, value in self if key != "where" and value is not None)


class TraceBounds(Keys):
    """The bounds on the trace of E."""

    min_trace: NonNegative = 0.0
    max_trace: Bound = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.min_trace > (self.max_trace or math.inf):
            raise ValueError(
                f"min_trace {self.min_trace:g} exceeds max_trace {self.max_trace:g}. "
                "Lower the first or raise the second."
            )
        return self


class Material(TraceBounds):
    """The key `material`."""

    family: Annotated[Literal["free", "isotropic", "sheet"], BeforeValidator(lowered)] = "free"
    min_eigenvalue: NonNegative = 0.0
    young: Positive | None = None
    poisson: Number | None = None
    density: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [self.young is not None, self.poisson is not None]
        if self.family == "sheet" and not all(given):
            raise ValueError("a sheet is made of one material. Give its 'young' and 'poisson'.")
        if any(given) and not all(given):
            raise ValueError("'young' and 'poisson' go together. Give both.")
        return self


class Elastic(Keys):
    """An isotropic material."""

    young: Positive
    poisson: Number
    density: Positive | None = None


class Region(TraceBounds):
    """An entry of `regions`."""

    where: Where
    fixed: Elastic | None = None
    void: StrictBool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        bounded = bool(self.model_fields_set & {"min_trace", "max_trace"})
        roles = bounded + self.void + (self.fixed is not None)
        if roles > 1 or not (roles or "void" in self.model_fields_set):
            raise ValueError(
                "give exactly one of 'fixed', 'void: true', and trace bounds ('min_trace', "
                "'max_trace')."
            )
        return self


class Compliance(Keys):
    """The key `compliance`."""

    limit: Positive | list[Positive] | None = None
    factor: Positive | None = None

    @field_validator("limit", mode="wrap")
    @classmethod
    def _one_or_several(cls, value: Any, _: Any) -> Any:
        # By its shape, so that a mistake is not reported once for each alternative.
        kind: Any = list[Positive] if isinstance(value, list | tuple) else Positive | None
        return TypeAdapter(kind).validate_python(value)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one("limit", "factor")
        return self


class BudgetKeys(Keys):
    """The key `budget`."""

    cost: Positive | None = None
    fraction: Positive | None = None
    weights: list[NonNegative] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one("cost", "fraction")
        if (self.fraction or 0) > 1:
            raise ValueError(f"fraction {self.fraction:g} exceeds 1. Write 30% as 0.3.")
        if self.weights is not None and max(self.weights, default=0) < SMALLEST:
            raise ValueError("'weights' leaves nothing to minimise. Give one above 0.")
        return self


class PointMass(Keys):
    """An entry of `vibration.masses`."""

    where: Where
    mass: Positive


class VibrationKeys(Keys):
    """The key `vibration`."""

    min_frequency: Positive
    masses: Annotated[list[PointMass], Field(max_length=MAX_LOADS, default_factory=list)]


LoadCase = Annotated[list[Load], Field(min_length=1), BeforeValidator(_load_case)]


class CaseFile(Keys):
    """A whole case file. docs/reference/cases.md describes each key."""

    mesh: MeshSource
    thickness: Positive | None = None
    supports: list[Support] | None = None
    loads: Annotated[list[LoadCase], Field(min_length=1, max_length=MAX_LOADS)] | None = None
    material: Material = Material()
    regions: Annotated[list[Region], Field(max_length=MAX_REGIONS, default_factory=list)]
    compliance: Compliance | None = None
    budget: BudgetKeys | None = None
    vibration: VibrationKeys | None = None
    elements: Annotated[Literal["linear", "quadratic", "equilibrium"], BeforeValidator(lowered)] = (
        "linear"
    )
    strain: Annotated[Literal["mandel", "paper"], BeforeValidator(lowered)] = "mandel"

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("supports", "loads"):
            if getattr(self, key) is None and key in self.model_fields_set:
                raise ValueError(
                    f"{key}: is empty. Give a list, or remove the key to take a deck's."
                )
            if getattr(self, key) is None and self.mesh.file is None:
                raise ValueError(f"the key {key!r} is missing. Add it.")
        if self.compliance is None and self.budget is None:
            raise ValueError("the key 'compliance' is missing. Add it, or a 'budget'.")
        if self.compliance is not None and self.budget is not None:
            raise ValueError(
                "'budget' and 'compliance' pose different problems: the stiffest design for an "
                "amount of material, and the least material for a stiffness. Keep one."
            )
        if self.loads is not None and (mismatch := self.miscounted(len(self.loads), "'loads'")):
            raise ValueError(mismatch)
        if self.material.family == "isotropic" and self.strain == "paper":
            raise ValueError(
                "strain: 'paper' makes the trace depend on the axes, which does not suit "
                "material.family: isotropic. Use strain: mandel."
            )
        return self

    @model_validator(mode="after")
    def _check_mass(self) -> Self:
        for key, wanted in (("vibration", "'min_frequency'"), ("thickness", "a number")):
            if getattr(self, key) is None and key in self.model_fields_set:
                raise ValueError(f"{key}: is empty. Give {wanted}, or remove the key.")
        needs = ["vibration"] if self.vibration else []
        for index, region in enumerate(self.regions):
            if region.fixed and region.fixed.density:
                needs.append(f"regions[{index}].fixed.density")
        if needs and self.material.density is None:
            raise ValueError(
                f"{needs[0]}: needs the mass of the designed cells too. Add material.density, "
                "the mass per volume of a cell at material.max_trace."
            )
        if self.vibration is not None and self.elements == "equilibrium":
            raise ValueError(
                "vibration: equilibrium elements have no displacements inside a cell, and so no "
                "mass matrix. Use elements: quadratic."
            )
        return self

    def miscounted(self, cases: int, source: str) -> str | None:
        """The complaint, if a list that has one entry for each load case has not `cases`."""
        for field, values in (
            ("compliance.limit", self.compliance and self.compliance.limit),
            ("budget.weights", self.budget and self.budget.weights),
        ):
            if isinstance(values, list) and len(values) != cases:
                return (
                    f"{field}: has {len(values)} entries, but {source} has {cases}. "
                    "Give one for each load case."
                )
        return None
