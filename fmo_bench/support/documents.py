"""Case and suite files checked against a pydantic model, with one plain message for a mistake."""

import math
import reprlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from fmo_bench.support.errors import InputError, suggestion
from fmo_bench.support.files import read_text
from fmo_bench.support.invisible import invisible_characters, without
from fmo_bench.support.plain_yaml import parse_yaml

Model = TypeVar("Model", bound=BaseModel)
Place = tuple[str | int, ...]

_UNKNOWN_KEY = ("extra_forbidden", "invalid_key")
_WANTED = {
    "model_type": "keys with values, as in {key: value}",
    "dict_type": "keys with values, as in {key: value}",
    "list_type": "a list, as in [a, b]",
    "tuple_type": "a list, as in [a, b]",
    "float_type": "a number",
    "float_parsing": "a number, as in 0.5 or 1e-3",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "finite_number": "a finite number, neither NaN nor infinite",
    "bool_type": "true or false",
    "string_type": "text (put it in quotes)",
}


def read_document(path: str | Path, model: type[Model]) -> Model:
    """A YAML file as an instance of `model`."""
    text = read_text(path)
    if isinstance(found := _attempt(text, model, str(path)), InputError):
        # It is the cause if the text fails otherwise, or not at all, without it.
        for character, name in invisible_characters(text):
            if str(_attempt(without(text, character), model, str(path))) != str(found):
                raise InputError(
                    f"{path}: holds the invisible character {name}, which is not read as a blank. "
                    "Remove it, or type a space."
                )
        raise found
    return found


def _attempt(text: str, model: type[Model], origin: str) -> Model | InputError:
    try:
        return validate(parse_yaml(text, origin), model, origin)
    except InputError as error:
        return error


def validate(data: Any, model: type[Model], origin: str) -> Model:
    """`data` as a `model`; `origin` names its source in messages."""
    try:
        document = model.model_validate(data)
    except ValidationError as failure:
        complaints = [_complaint(error, data, model) for error in failure.errors()]
        _, place, reason = max(complaints, key=lambda complaint: complaint[0])
        raise field_error(origin, place, reason) from None
    for place in _nan_places(document, ()):
        raise field_error(origin, place, "is NaN. Give a number.")
    return document


def field_error(origin: str, place: Place, reason: str) -> InputError:
    field = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place)
    return InputError(": ".join(filter(None, (origin, field.removeprefix("."), reason))))


def _complaint(error: Any, data: Any, model: type[BaseModel]) -> tuple[Any, Place, str]:
    """An error's rank, place and wording. A misspelt key explains the others, so it is first."""
    kind, location = error["type"], error["loc"]
    if kind in _UNKNOWN_KEY:
        place, key = _place_in(data, location[:-1]), str(location[-1])
        known = _keys_at(model, place)
        if key in known:
            return (0, len(place)), place, f"{key!r} does not go with the other keys here."
        return (2, len(place)), place, f"unknown key {reprlib.repr(key)}. {_key_hint(key, known)}"
    if kind == "missing" and isinstance(location[-1], str):
        place = _place_in(data, location[:-1])
        return (1, len(place)), place, f"the key {location[-1]!r} is missing. Add it."
    place = _place_in(data, location)
    return (1, len(place)), place, _wording(error)


def _key_hint(key: str, known: set[str]) -> str:
    if key[:1].isdigit():
        return "Write decimals with a point, and no separator between thousands."
    if ":" in key:
        return "Put an ordinary space after the colon."
    return suggestion(key, known)


def _wording(error: Any) -> str:
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    if error["type"] == "too_short" and not error["input"]:
        return "is empty. Give at least one entry."
    wanted = _WANTED.get(error["type"])
    demand = f"should be {wanted}" if wanted else error["msg"].removeprefix("Input ")
    if error["type"] in ("too_short", "too_long"):
        return f"{demand.removeprefix('List ').replace(' after validation', '')}."
    found = "empty" if error["input"] is None else reprlib.repr(error["input"])
    return f"{demand}, but is {found}."


def _place_in(data: Any, location: Place) -> Place:
    """`location` without the labels that pydantic adds for the branches of a union."""
    place = []
    for part in location:
        in_list = isinstance(data, list | tuple) and part in range(len(data))
        if in_list or (isinstance(data, Mapping) and part in data):
            place.append(part)
            data = data[part]
        elif isinstance(data, Mapping) and isinstance(part, str) and part.upper() in data:
            place.append(part.upper())
            data = data[part.upper()]
    return tuple(place)


def _keys_at(model: type[BaseModel], place: Place) -> set[str]:
    models = [model]
    for part in place:
        fields = [each.model_fields[part] for each in models if part in each.model_fields]  # type: ignore[index]
        if fields:
            models = [inner for field in fields for inner in _models_in(field.annotation)]
    return {field.alias or name for each in models for name, field in each.model_fields.items()}


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    arguments = get_args(annotation)
    if not arguments and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in arguments:
        yield from _models_in(argument)


def _nan_places(value: Any, place: Place) -> Iterator[Place]:
    if isinstance(value, float) and math.isnan(value):
        yield place
    elif isinstance(value, BaseModel | Mapping):
        for key, item in dict(value).items():
            yield from _nan_places(item, (*place, str(key)))
    elif isinstance(value, list | tuple):
        for index, item in enumerate(value):
            yield from _nan_places(item, (*place, index))
