"""Tells a misspelt name from a new one."""

import difflib
from collections.abc import Iterable

from rig.elections.names import fold, is_write_in


def slips(names: Iterable[str], known: Iterable[str]) -> list[str]:
    """A phrase for each name that is not known but is so like a known one that it must be a slip."""
    known = list(known)
    folded = {fold(name): name for name in known}
    return [
        f'"{name}" (nearest: "{folded[close[0]]}")'
        for name in dict.fromkeys(names)
        if name not in known
        and not is_write_in(name)
        and (close := difflib.get_close_matches(fold(name), folded, 1, 0.65))
    ]
