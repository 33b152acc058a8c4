"""The kinds of value in a scenario, and pydantic's complaints in our words."""

import re
import reprlib
import unicodedata
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from liarnum.errors import suggestion
from liarnum.models.loader import built_in_names


def _number(value: Any) -> Any:
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}.")
    return value.strip().replace("−", "-") if isinstance(value, str) else value


def folded(word: object) -> str:
    return str(word).strip().lower().replace("-", "_")


def listed(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value


def _text(value: Any) -> str:
    if isinstance(value, str):
        name = re.sub(r"[- ]", "_", unicodedata.normalize("NFKC", value).strip(" .").casefold())
        return name if name in built_in_names() else value.strip()
    from derive.language.text import to_text

    return to_text(value)


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_number)]
Whole = Annotated[int, BeforeValidator(_number)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Opinion = Annotated[Number, Field(ge=-1, le=1)]
Numbers = Annotated[
    list[Annotated[float, Field(allow_inf_nan=False)]],
    Field(min_length=1, fail_fast=True),
    BeforeValidator(listed),
]
Expression = Annotated[str, BeforeValidator(_text)]


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key {reprlib.repr(key)}. {cls.advice(str(key))}")
        return data

    @classmethod
    def advice(cls, key: str) -> str:
        tables = (table for table in Table.__subclasses__() if key in table.model_fields)
        home = next((table.__name__.lower() for table in tables if table.__name__ != "Scenario"), None)
        return f"It belongs in [{home}]." if home else suggestion(key, cls.model_fields)


_KINDS = {
    "float": "a number",
    "int": "a whole number",
    "finite": "a finite number",
    "string": "text in quotes",
    "list": "a list",
    "tuple": "a list",
    "dict": "a table",
    "model": "a table",
    "bool": "true or false",
}


def complaint(error: ValidationError, several_liars: bool) -> str:
    """The first fault, as "key: cause"."""
    fault = error.errors(include_url=False)[0]
    path = [part for part in fault["loc"] if several_liars or fault["loc"][0] != "liar" or part != 0]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
    kind = _KINDS.get(fault["type"].split("_")[0])
    if fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
    elif fault["type"] == "missing":
        cause = "is missing."
    else:
        demand = f"must be {kind}" if kind else fault["msg"].replace("Input should", "must")
        cause = f"{demand.replace('List should', 'must').replace(' after validation', '')}"
        cause += "." if ", not " in cause else f", not {reprlib.repr(fault['input'])}."
    return f"{key}: {cause}" if key else cause
