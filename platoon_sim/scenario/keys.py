"""What the parts of a dotted key stand for."""

from collections.abc import Iterable, Iterator
from typing import Any, get_args

from pydantic import BaseModel


def entry_names(entries: list[Any]) -> list[str]:
    """What each entry of a list is called in a key: its id, or else its number from 1."""
    ids = [entry.get("id") if isinstance(entry, dict) else None for entry in entries]
    return [name if isinstance(name, str) else str(number) for number, name in enumerate(ids, 1)]


def sections(table: type[BaseModel]) -> dict[str, type[BaseModel]]:
    """The tables within a table, by key."""
    fields = table.model_fields.items()
    return {key: inner for key, field in fields for inner in _tables_in(field.annotation)}


def table_of(root: type[BaseModel], parts: Iterable[object]) -> type[BaseModel]:
    """The table that the parts of a key lead to. The names of entries are passed over."""
    table = root
    for part in parts:
        table = sections(table).get(str(part), table)
    return table


def _tables_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables_in(argument)
