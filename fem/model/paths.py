"""Values of a model named by a path, such as stages.Wait.duration."""

from typing import Any

from materials.errors import InputError, suggest


def _entries(holder: Any) -> dict[str, Any]:
    """The key or index that each word of a path may stand for.

    A list's items go by their number from 1, and by their name.
    """
    if isinstance(holder, dict):
        return {str(key): key for key in holder}
    if not isinstance(holder, list):
        return {}
    entries = {str(index + 1): index for index in range(len(holder))}
    for index, item in enumerate(holder):
        if isinstance(item, dict) and "name" in item:
            entries[item["name"]] = index
    return entries


def find(tables: dict[str, Any], path: str) -> tuple[Any, Any]:
    """The table or list that holds a value, and its key there.

    The last key of a table need not be there yet.
    """
    holder: Any = tables
    rest = path
    while True:
        entries = _entries(holder)
        if rest in entries:
            return holder, entries[rest]
        if isinstance(holder, dict) and "." not in rest:
            return holder, rest

        # A name may have dots in it, so go into the longest that fits.
        leading_names = [name for name in entries if rest.startswith(f"{name}.")]
        if not leading_names:
            word = rest.split(".")[0]
            raise InputError(f"the model has no '{word}' on the path '{path}'. {suggest(word, entries)}")
        name = max(leading_names, key=len)
        holder = holder[entries[name]]
        rest = rest[len(name) + 1 :]
