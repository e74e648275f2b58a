"""What all of the vocabulary's values share: their declaration, and their field types."""

from dataclasses import dataclass
from numbers import Integral
from typing import Annotated, Any, TypeVar, dataclass_transform

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, with_config

T = TypeVar("T")

TIME_TOLERANCE_H = 1e-6
ROUND_OFF = 1e-5
"""How far a solver may leave a number from a bound, or from a whole number."""


@dataclass_transform(frozen_default=True, kw_only_default=True)
def value(cls: type[T]) -> type[T]:
    """Declare a frozen value. File readers check its field types with a `TypeAdapter`."""
    frozen = dataclass(frozen=True, kw_only=True)(cls)
    return with_config(ConfigDict(extra="forbid", allow_inf_nan=False))(frozen)


class Message(BaseModel):
    """A frozen value that other programs write or read as JSON; it is checked when made."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        validate_by_name=True,
        serialize_by_alias=True,
        use_attribute_docstrings=True,
    )


def name_to_json(name: str) -> int | str:
    """Bus `"25"` is written as `25`, the way people number buses; other names stay text."""
    is_number = name.isascii() and name.isdigit() and len(name) < 16 and str(int(name)) == name
    return int(name) if is_number else name


def _name_from_json(name: Any) -> Any:
    """Scripts write bus 25 as an int, as NumPy's, or, out of a data frame, as 25.0."""
    is_whole = isinstance(name, Integral) or (isinstance(name, float) and name.is_integer())
    return str(int(name)) if is_whole and not isinstance(name, bool) else name


Name = Annotated[
    str, Field(min_length=1), BeforeValidator(_name_from_json, json_schema_input_type=int | str)
]
BusName = Annotated[Name, PlainSerializer(name_to_json, when_used="json")]
NameSet = Annotated[frozenset[str], PlainSerializer(sorted, list[str], when_used="json")]
"""Written in order, so that the same run gives the same bytes."""
Number = Annotated[float, Field(strict=True)]
"""Refuses `true`, which would otherwise pass for 1."""
Positive = Annotated[float, Field(gt=0)]
SourcePu = Annotated[float, Field(ge=0.5, le=1.5)]
"""A substation's voltage. The loss of the transmission system is not modelled."""
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Fraction = Annotated[float, Field(gt=0, le=1)]
