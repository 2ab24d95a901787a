"""Plain data checked against a table, with what is wrong said in the user's terms."""

import difflib
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails, to_json

from platoon_sim.errors import InputError
from platoon_sim.scenario.keys import entry_names, sections, table_of

Model = TypeVar("Model", bound=BaseModel)

_MOST_FAULTS = 5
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
        return table.model_validate_json(to_json(data), strict=True)
    except ValidationError as error:
        raise InputError("\n".join(_faults(table, data, error.errors()))) from None
    except ValueError:
        raise InputError("holds a value that is nested too deeply or is not valid text") from None


def _faults(table: type[BaseModel], data: object, errors: list[ErrorDetails]) -> list[str]:
    by_key: dict[str, list[ErrorDetails]] = {}
    for error in errors[:100]:
        by_key.setdefault(_key(data, error), []).append(error)
    # A misspelt key explains a missing one, and a bad item explains a bad list.
    unknown = [key for key, found in by_key.items() if found[0]["type"] == "extra_forbidden"]
    keys = unknown or [key for key in by_key if not any(k.startswith(f"{key}.") for k in by_key)]
    faults = [(key, _explain(table, by_key[key])) for key in keys[:_MOST_FAULTS]]
    return [f"{key}: {fault}" if key else fault for key, fault in faults]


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


def _explain(table: type[BaseModel], errors: list[ErrorDetails]) -> str:
    """One key's fault. It has several errors if it may take several forms."""
    error = errors[0]
    if error["type"] == "extra_forbidden":
        return f"unknown key; {_suggest(table, error['loc'])}"
    if error["type"] == "missing":
        return "needs another number" if isinstance(error["loc"][-1], int) else "is missing; add it"
    for other in errors:
        if other["type"] not in _MUST_BE:
            return other["msg"].removeprefix("Value error, ")
    forms = " or ".join(_MUST_BE[e["type"]].format(**e.get("ctx", {})) for e in errors)
    if error["type"] == "tuple_type" and isinstance(error["input"], dict):
        return f"must be a list; head each entry with double brackets, [[{error['loc'][-1]}]]"
    return f"must be {forms}, not {_shown(error['input'])}"


def _shown(value: object) -> str:
    text = to_json(value).decode()
    return text if len(text) <= 40 else f"{text[:37]}..."


def _suggest(root: type[BaseModel], location: tuple[int | str, ...]) -> str:
    table, key = table_of(root, location[:-1]), str(location[-1])
    if key in root.model_fields and key not in sections(root):
        return "move it to the top of the file, above the first [table]"
    nearest = difflib.get_close_matches(key.strip().lower(), table.model_fields, n=1, cutoff=0.7)
    if nearest:
        return f"did you mean {nearest[0]}?"
    homes = [name for name, section in sections(root).items() if key in section.model_fields]
    if homes:
        return f"it belongs in {' or '.join(homes)}"
    return f"the keys here are {', '.join(table.model_fields)}"
