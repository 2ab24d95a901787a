"""Dotted keys, such as platoons.A.gap, set in the plain data of a scenario."""

import copy
import json
from collections.abc import Mapping
from typing import Any, get_origin

from pydantic_core import to_jsonable_python

from platoon_sim.errors import InputError
from platoon_sim.scenario.keys import entry_names, table_of
from platoon_sim.scenario.naming import naming
from platoon_sim.scenario.scenario import Scenario
from platoon_sim.scenario.tables import BUILT_IN_TYPES

_LISTS = [key for key, it in Scenario.model_fields.items() if get_origin(it.annotation) is tuple]
_SECTIONS = "road.sections"  # a list of tables within a table
_RIVALS = {
    "trace": ("profile", "trace_note"),
    "profile": ("trace", "trace_note"),
    "lane": ("ramp",),
    "ramp": ("lane",),
}


def apply_overrides(data: dict[str, Any], overrides: Mapping[str, object]) -> None:
    """Set each key in place. None puts a key back to its default."""
    for key, value in overrides.items():
        with naming(key):
            if key != key.strip("."):
                raise InputError("a key cannot start or end with a dot")
            tables, rest = _select(data, key)
            *path, name = key.split(".")
            # An unknown key is set even to None, for validation to find.
            reset = value is None and name in table_of(Scenario, path).model_fields
            for table in tables:
                if reset:
                    _reset(table, rest)
                else:
                    _set(table, rest, plain(value))


def plain(value: object) -> Any:
    """A value as TOML would give it. Tuples, paths, tables and numpy's numbers are converted."""
    return to_jsonable_python(value, exclude_none=True, fallback=_from_numpy)


def as_text(value: object) -> str:
    """A plain value as it is typed after KEY= on the command line."""
    if value is None:
        return "none"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _from_numpy(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise InputError(f"a scenario cannot hold {value!r}; give a number, text, list or dict")
    return value.tolist()


def _select(data: dict[str, Any], key: str) -> tuple[list[Any], str]:
    """The tables that a key leads into, and the rest of the key."""
    section, _, rest = key.partition(".")
    content = data.get(section)
    if key.startswith(f"{_SECTIONS}."):
        section, rest = _SECTIONS, key.removeprefix(f"{_SECTIONS}.")
        content = content.get("sections") if isinstance(content, dict) else None
    if rest and section in (*_LISTS, _SECTIONS):
        listed = content if isinstance(content, list) else []
        entries = dict(zip(entry_names(listed), listed, strict=True))
    elif rest and section == "types" and isinstance(content, dict | None):
        entries = data["types"] = {name: {} for name in BUILT_IN_TYPES} | (content or {})
    else:
        return [data], key
    # An id may contain dots, so the longest one that fits is meant.
    name = max((name for name in entries if rest.startswith(f"{name}.")), key=len, default=None)
    if name is not None:
        return [entries[name]], rest.removeprefix(f"{name}.")
    if entries and rest.startswith("*."):
        return list(entries.values()), rest.removeprefix("*.")
    if section == "types":
        return [data], key
    if not entries:
        raise InputError(f"the scenario has no [[{section}]]")
    names = ", ".join(list(entries)[:10])
    raise InputError(f"write {section}.ENTRY.KEY, where ENTRY is * or one of {names}")


def _reset(table: Any, key: str) -> None:
    name, _, rest = key.partition(".")
    if isinstance(table, dict) and name in table:
        if rest:
            _reset(table[name], rest)
        else:
            del table[name]


def _set(table: Any, key: str, value: object) -> None:
    if not isinstance(table, dict):
        raise InputError(f"only a table can hold {key!r}; set the whole value")
    name, _, rest = key.partition(".")
    for rival in _RIVALS.get(name, ()):
        table.pop(rival, None)
    if not rest:
        table[name] = copy.deepcopy(value)
        return
    if table.get(name) is None:
        table[name] = {}
    _set(table[name], rest, value)
