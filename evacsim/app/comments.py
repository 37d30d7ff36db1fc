"""Changing the keys of a TOML file, and keeping its comments and its layout."""

import tomllib
from collections.abc import Mapping
from typing import Any

import tomli_w
import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, InlineTable, Table, Whitespace


def rewritten(text: str, keys: Mapping[str, Any]) -> str:
    """The text of a file with exactly these keys. Lines whose values stay are left as they are."""
    document = tomlkit.parse(text)
    comments = _comments_in(text)
    try:
        _update(document, tomllib.loads(text), keys)
        new = tomlkit.dumps(document)
        is_true = tomllib.loads(new) == keys
    except (TOMLKitError, LookupError, ValueError):
        is_true = False
    if not is_true:  # tomlkit can lose its way among dotted keys, and tables that are out of order
        new = tomli_w.dumps(keys)
    # A comment goes with the table that it follows, though it may be about the next one.
    lost = [each for each in comments if each not in new]
    return "\n".join([new.rstrip("\n"), *[""] * bool(lost), *lost, ""])


def _update(table: Any, old: Mapping[str, Any], new: Mapping[str, Any]) -> None:
    for key, value in new.items():
        if key in old and old[key] == value:
            continue
        if isinstance(old.get(key), dict) and isinstance(value, dict):
            _update(table[key], old[key], value)
        elif key in old and isinstance(table[key], AoT) and value:
            _update_list(table[key], old[key], value)
        elif isinstance(table, InlineTable) and isinstance(value, dict):
            table[key] = tomlkit.inline_table()
            table[key].update(value)
        else:
            table[key] = value
    for key in old.keys() - new.keys():
        del table[key]


def _update_list(tables: AoT, old: list[Any], new: list[Any]) -> None:
    """Entries that stay keep their comments."""
    if len(old) == len(new):
        for table, before, after in zip(tables, old, new, strict=True):
            _update(table, before, after)
        return
    kept = 0
    for entry in old:
        if new[kept : kept + 1] == [entry]:
            kept += 1
        else:
            del tables[kept]
    for entry in new[kept:]:
        tables.append(entry)


def _comments_in(text: str) -> list[str]:
    def within(container: Any) -> list[str]:
        found = []
        for _, item in container.body:
            for each in item.body if isinstance(item, AoT) else [item]:
                if not isinstance(each, Whitespace):
                    found.append(each.trivia.comment.strip())
                found += within(each.value) if isinstance(each, Table) else []
        return found

    return [each for each in within(tomlkit.parse(text)) if each]
