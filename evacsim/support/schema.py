"""What the scenario and plan files share: the types of their values, and error messages."""

import contextlib
import json
from collections.abc import Callable, Iterator, Mapping
from types import UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
)
from pydantic_core import ErrorDetails

from evacsim.support.errors import InputError, report_fault, suggest
from evacsim.support.units import format_time, parse_length, parse_speed, parse_time


class Section(BaseModel):
    """A table in a file: immutable, with no unknown keys."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )


def _above_zero(seconds: float) -> float:
    if seconds <= 0:
        raise ValueError("the time must be above zero.")
    return seconds


def unit(parse: Callable[[str], float]) -> AfterValidator:
    """A check that text is a unit that `parse` knows."""

    def check(text: str) -> str:
        parse(text)
        return text

    return AfterValidator(check)


Time = Annotated[float, BeforeValidator(parse_time), PlainSerializer(format_time)]
Duration = Annotated[Time, AfterValidator(_above_zero)]
Length = Annotated[
    float, BeforeValidator(parse_length), PlainSerializer(lambda size: f"{size!r} m")
]
Speed = Annotated[
    float, BeforeValidator(parse_speed), PlainSerializer(lambda size: f"{size!r} m/s")
]
Number = Annotated[float, Field(strict=True)]
Amount = Annotated[float, Field(ge=0, strict=True)]
Positive = Annotated[float, Field(gt=0, strict=True)]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]
Count = Annotated[int, Field(ge=0, strict=True)]
Flag = Annotated[bool, Field(strict=True)]

Model = TypeVar("Model", bound=Section)


def validate(model: type[Model], data: Mapping[str, Any], source: str) -> Model:
    """The model for these tables. While faults are gathered, it does without the faulty keys."""
    with contextlib.suppress(ValidationError):
        return model.model_validate(data)
    data = _plain(data)
    try:
        return model.model_validate(data)
    except ValidationError as error:
        faults = error.errors()
    # A list whose entries are faulty is not also too short.
    within = {fault["loc"][:end] for fault in faults for end in range(len(fault["loc"]))}
    faults = [each for each in faults if each["type"] != "too_short" or each["loc"] not in within]
    report_fault(InputError("\n".join(f"{source}: {_explain(model, fault)}" for fault in faults)))
    for key, *inner in (fault["loc"] for fault in faults):
        if inner and isinstance(data.get(str(key)), dict):
            data[str(key)].pop(inner[0], None)
        else:
            data.pop(str(key), None)
    return model.model_validate(data)


def _plain(value: Any) -> Any:
    """A copy with Python's own numbers and lists in place of those of NumPy and pandas."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {_plain(key): _plain(each) for key, each in value.items()}
    return [*map(_plain, value)] if isinstance(value, list | tuple) else value


def _explain(model: type[Section], fault: ErrorDetails) -> str:
    key, known = _locate(model, fault["loc"])
    context = fault.get("ctx", {})
    match fault["type"]:
        case "extra_forbidden":
            return f"unknown key {key}. {suggest(str(fault['loc'][-1]), known)}"
        case "missing":
            return f"the key {key} is missing. Add it."
        case "value_error":
            return f"{key}: {context['error']}" if key else str(context["error"])
        case "union_tag_invalid":
            tags = context["expected_tags"].replace("'", "").split(", ")
            return f"{key}: {context['tag']!r} is unknown. {suggest(context['tag'], tags)}"
        case "union_tag_not_found":
            return f"{key}: the key {context['discriminator']} is missing. Add it."
        case "model_type" | "model_attributes_type" | "dict_type":
            need = "it should be a table of keys"
        case "tuple_type":
            need = "it should be a list in square brackets"
        case _:
            need = "it" + fault["msg"].removeprefix("Input").removeprefix("Tuple")
    return f"{key} is {json.dumps(fault['input'], default=str)}, but {need}."


def _locate(model: type[Section], location: tuple[int | str, ...]) -> tuple[str, list[str]]:
    """The dotted key of a fault, with lists counted from 1, and the keys allowed beside it."""
    parts: list[str] = []
    known: list[str] = []
    choices, is_users_key = [model], False
    for part in location:
        if is_users_key:
            parts.append(str(part))
            is_users_key = False
        elif isinstance(part, int):
            parts.append(str(part + 1))
        elif len(choices) > 1:  # Pydantic names the member of a tagged union; the user did not
            choices = [
                c for c in choices if any(f.default == part for f in c.model_fields.values())
            ]
        else:
            parts.append(part)
            fields = choices[0].model_fields if choices else {}
            known = [field.alias or name for name, field in fields.items()]
            if part in fields:
                is_users_key = get_origin(fields[part].annotation) is dict
                choices = list(_sections_in(fields[part].annotation))
    return ".".join(parts), known


def _sections_in(annotation: Any) -> Iterator[type[Section]]:
    if get_origin(annotation) in (Annotated, Union, UnionType, tuple, dict):
        for argument in get_args(annotation):
            yield from _sections_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
