"""The kinds of value in a scenario, and pydantic's complaints in our words."""

import re
import reprlib
import unicodedata
from collections.abc import Container, Iterable
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from derive.declared import catalogue
from liarnum.errors import suggestion

#: The length of a scale between such ends is still a float.
LARGEST_ANSWER = 1e300


def _number(value: Any) -> Any:
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}.")
    return value.strip().replace("−", "-") if isinstance(value, str) else value


def folded(word: object) -> str:
    """A name, however its case and its dashes were typed."""
    return str(word).strip().lower().replace("-", "_")


def listed(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value


def text(value: Any, names: Container[str] = catalogue.NAMES) -> str:
    """An expression as text, or one of the `names` however it was typed."""
    if isinstance(value, str):
        name = re.sub(r"[- ]", "_", unicodedata.normalize("NFKC", value).strip(" .").casefold())
        return name if name in names else value.strip()
    from derive.language.text import to_text

    return to_text(value)


def column(value: Any) -> str | int:
    """A column of a file: its header, or its number."""
    value = listed(value)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError(f"a column is a header in quotes or a whole number, not {reprlib.repr(value)}.")
    if isinstance(value, int) and value < 1:
        raise ValueError("columns are counted from 1.")
    return value


def answers(value: Any) -> tuple[str | float, ...]:
    """Answers to a survey, each a number or words. A single one needs no brackets."""
    value = listed(value)
    given = (
        tuple(map(listed, value)) if isinstance(value, list | tuple | range | set | frozenset) else (value,)
    )
    for answer in given:
        is_number = (
            isinstance(answer, int | float) and not isinstance(answer, bool) and abs(answer) < LARGEST_ANSWER
        )
        if not (is_number or isinstance(answer, str)):
            raise ValueError(f"an answer is a finite number or words in quotes, not {reprlib.repr(answer)}.")
    return given


Answers = Annotated[tuple[str | float, ...], BeforeValidator(answers)]
Column = Annotated[str | int, BeforeValidator(column)]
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
Expression = Annotated[str, BeforeValidator(lambda value: text(value))]


class Table(BaseModel):
    """A table of a scenario. It cannot be changed, and a key that it does not know is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The pickles of an earlier release lack the keys that came later."""
        fields = type(self).model_fields.items()
        defaults = {key: f.get_default(call_default_factory=True) for key, f in fields if not f.is_required()}
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})

    @classmethod
    def key_names(cls) -> list[str]:
        return list(cls.model_fields)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            cls.refuse_unknown_keys(data)
        return data

    @classmethod
    def refuse_unknown_keys(cls, keys: Iterable[object]) -> None:
        known = cls.key_names()
        for key in keys:
            if key not in known:
                raise ValueError(f"unknown key {reprlib.repr(key)}. {cls.advice(str(key))}")

    @classmethod
    def advice(cls, key: str) -> str:
        """The table in which `key` belongs, or else the key that was probably meant."""
        for table in Table.__subclasses__():
            name = table.model_config.get("title") or table.__name__.lower()
            if name != "scenario" and key in table.key_names():
                return f"It belongs in [{name}]."
        return suggestion(key, dict.fromkeys(cls.key_names()))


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
