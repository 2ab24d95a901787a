"""Plain data checked against a table, with what is wrong said in the user's terms."""

import difflib
import re
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails, to_json

from platoon_sim.errors import InputError
from platoon_sim.scenario.keys import entry_names, sections, table_of

Model = TypeVar("Model", bound=BaseModel)
Location = tuple[int | str, ...]

_MOST_FAULTS = 5
_BELONGS, _TO_THE_TOP = "it belongs in", "move it to the top of the file"
_EXAMPLES = {
    "allowed_links": "[[0, 0], [1, 0]]",
    "cost_matrix": "[[0, 2], [1, 0]]",
    "profile": "[[0, 20], [10, 25]]",
    "trace": '{ file = "drive.csv" }',
    "where": '"vehicle=7"',
}
_MUST_BE = {
    "float_type": "a number",
    "int_type": "a whole number",
    "finite_number": "a finite number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "tuple_type": "a list",
    "list_type": "a list",
    "dict_type": "a table",
    "model_type": "a table",
    "literal_error": "{expected}",
    "greater_than": "more than {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than": "less than {lt:g}",
    "less_than_equal": "at most {le:g}",
    "string_too_long": "at most {max_length} characters long",
    "too_short": "a list of at least {min_length}",
    "too_long": "a list of at most {max_length}",
}


def validate(table: type[Model], data: object) -> Model:
    """Build a table from plain data, or raise an InputError with a line for each fault."""
    try:
        # Strict JSON has the types of TOML: a list may be a tuple, but true is not a number.
        return table.model_validate_json(to_json(_with_masks(data)), strict=True)
    except ValidationError as error:
        raise InputError("\n".join(_faults(table, data, error.errors()))) from None
    except (ValueError, RecursionError):
        raise InputError("holds a value that is nested too deeply or is not valid text") from None


def _with_masks(data: object, key: str = "") -> object:
    """The data, with the 0 and 1 in the rows of `allowed_links` as false and true."""
    if isinstance(data, dict):
        return {key: _with_masks(value, key) for key, value in data.items()}
    if key == "allowed_links" and isinstance(data, list):
        return [
            [bool(x) if x in (0, 1) else x for x in row] if isinstance(row, list) else row
            for row in data
        ]
    return data


def _faults(table: type[BaseModel], data: object, errors: list[ErrorDetails]) -> list[str]:
    by_key: dict[str, list[ErrorDetails]] = {}
    for error in errors[:1000]:
        by_key.setdefault(_key(data, error), []).append(error)
    # A misspelt key explains a missing one, and a bad item explains a bad list.
    unknown = [key for key, found in by_key.items() if found[0]["type"] == "extra_forbidden"]
    keys = unknown or [key for key in by_key if not any(k.startswith(f"{key}.") for k in by_key)]
    missing = [error["loc"] for error in errors if error["type"] == "missing"]
    mistakes: dict[object, str] = {}
    for key in keys:
        fault = _explain(table, by_key[key], missing)
        # A validator may name a key within its table, as in "van.base: ...".
        joint = "." if re.match(r"[^:]+\.\w+: ", fault) else ": "
        mistakes.setdefault(_mistake(by_key[key][0], fault), key + joint + fault if key else fault)
    return list(mistakes.values())[:_MOST_FAULTS]


def _mistake(error: ErrorDetails, fault: str) -> object:
    """What is the same for all the faults of one mistake, as in each item of a list."""
    place = [part for part in error["loc"] if isinstance(part, str)]
    if place[:1] == ["types"]:
        del place[1:2]
    # A header that is left out strands every key under it.
    is_stranded = fault.startswith((f"unknown key; {_BELONGS}", f"unknown key; {_TO_THE_TOP}"))
    return (*place[:-1], None) if is_stranded else tuple(place)


def _key(data: Any, error: ErrorDetails) -> str:
    """The dotted key of an error, without the labels that pydantic gives to a union's arms."""
    parts = []
    for part in error["loc"]:
        if isinstance(data, list) and isinstance(part, int) and part < len(data):
            parts.append(entry_names(data)[part])
            data = data[part]
        elif isinstance(data, dict) and (part in data or error["type"] == "missing"):
            parts.append(str(part))
            data = data.get(part)
    return ".".join(parts)


def _explain(table: type[BaseModel], errors: list[ErrorDetails], missing: list[Location]) -> str:
    """One key's fault. It has several errors if it may take several forms."""
    error = errors[0]
    if error["type"] == "extra_forbidden":
        return f"unknown key; {_suggest(table, error['loc'], missing)}"
    if error["type"] == "missing":
        return "needs another number" if isinstance(error["loc"][-1], int) else "is missing; add it"
    for other in errors:
        if other["type"] not in _MUST_BE:
            return other["msg"].removeprefix("Value error, ")
    forms = " or ".join(_MUST_BE[e["type"]].format(**e.get("ctx", {})) for e in errors)
    return f"must be {forms}, not {_shown(error['input'])}{_cure(table, error)}"


def _cure(table: type[BaseModel], error: ErrorDetails) -> str:
    value, names = error["input"], [part for part in error["loc"] if isinstance(part, str)]
    if isinstance(value, str) and value.startswith(("[", "{")):
        return '; close each bracket, write text in "quotes", and true and false in lower case'
    if len(error["loc"]) == 1 and names[0] in sections(table):
        if isinstance(value, dict):
            return f"; head each entry with double brackets, [[{names[0]}]]"
        if isinstance(value, list):
            return f"; head it with single brackets, [{names[0]}{'.NAME' * (names == ['types'])}]"
    key = next(
        (name for name in reversed(names) if name in table_of(table, names[:-1]).model_fields), ""
    )
    is_share = key.endswith(("loss", "share")) and error["type"] == "less_than_equal"
    if is_share and 1 < value <= 100:
        return f"; for {value:g}%, write {value / 100:g}"
    if key in _EXAMPLES and error["type"].endswith(("_type", "too_long")):
        return f"; write it as in {key} = {_EXAMPLES[key]}"
    return ""


def _shown(value: object) -> str:
    text = to_json(value).decode()
    return text if len(text) <= 40 else f"{text[:37]}..."


def _suggest(root: type[BaseModel], location: Location, missing: list[Location]) -> str:
    table, key = table_of(root, location[:-1]), str(location[-1])
    if key in root.model_fields and key not in sections(root):
        is_elsewhere = root.model_fields[key].is_required() and (key,) not in missing
        if not is_elsewhere:
            return f"{_TO_THE_TOP}, above the first [table]"
    nearest = difflib.get_close_matches(key.strip().lower(), table.model_fields, n=1, cutoff=0.7)
    swapped = [name for name in table.model_fields if sorted(name) == sorted(key)]
    lacking = [other[-1] for other in missing if len(other) > 1 and other[:-1] == location[:-1]]
    if meant := [*nearest, *swapped, *lacking]:
        return f"did you mean {meant[0]}?"
    # A plain word, such as delay or length, means another thing in a table beside this one.
    within = root if "_" in key else table
    homes = [name for name, section in sections(within).items() if key in section.model_fields]
    if homes:
        return f"{_BELONGS} {' or '.join(homes)}"
    return f"the keys here are {', '.join(table.model_fields)}"
