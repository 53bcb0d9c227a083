"""Whether a name or a field, over many cards, gives their order away. It finds clues and proves nothing."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from rig.imprinting.scrub.records import ID

_FEWEST_CARDS = 3
_GUID = re.compile(r"(?i)[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}")
_HASH = re.compile(r"(?i)(?=[0-9]*[a-f])[0-9a-f]{16,}")
_NUMBER = re.compile(r"[0-9]{1,30}")
_TIME = re.compile(
    r"[0-9]{1,2}:[0-5][0-9](?::[0-9.]+)?"
    r"|(?<![0-9])20[0-9]{2}-?[01][0-9]-?[0-3][0-9][T_ -]?[0-2][0-9][_.-]?[0-5][0-9][0-9_.-]*"
    # A GUID of version 1, 6 or 7 is made from the clock.
    r"|[0-9a-f]{8}-[0-9a-f]{4}-[167][0-9a-f]{3}-[89ab]",
    re.IGNORECASE,
)
_YEAR_2010, _YEAR_2100, _WEEK = 1_262_304_000, 4_102_444_800, 604_800


def shape(name: str) -> str:
    """A name with all that varies from card to card taken out."""
    return _NUMBER.sub("#", _without_nonces(name))


def clue(values: Sequence[str]) -> str | None:
    """`values` has one for each card, in the tabulator's order if that is known."""
    distinct = set(values)
    if len(distinct) < 2:
        return None
    times = [found[0] for value in distinct if (found := _TIME.search(ID.sub("", value)))]
    # A few random names look like times by chance.
    if len(set(times)) > 1 and len(times) > len(distinct) / 2:
        return "holds times"
    numbers = {value: [int(n) for n in _NUMBER.findall(_without_nonces(value))] for value in distinct}
    places: dict[int, list[int]] = defaultdict(list)
    for value in values:
        for place, number in enumerate(numbers[value]):
            places[place].append(number)
    if any(map(_are_seconds, places.values())):
        return "holds times"
    return "counts up" if any(map(_counts, places.values())) else None


def _without_nonces(text: str) -> str:
    return _HASH.sub("*", _GUID.sub("*", ID.sub("ID", text)))


def _are_seconds(numbers: list[int]) -> bool:
    """Since 1970, or thousandths and so on of them."""
    low, high = min(numbers), max(numbers)
    return low < high and any(
        _YEAR_2010 < low / unit < _YEAR_2100 and (high - low) / unit < _WEEK for unit in (1, 1e3, 1e6, 1e9)
    )


def _counts(numbers: list[int]) -> bool:
    distinct = len(set(numbers))
    if distinct < _FEWEST_CARDS:
        return False
    # One number for each card, close together, in any order.
    if distinct >= 0.9 * len(numbers) and max(numbers) - min(numbers) < 10 * distinct:
        return True
    # Or rising from card to card, though it may stand still or start again, as a batch's numbers do.
    steps = [after - before for before, after in pairwise(numbers) if after != before]
    rises = sum(step > 0 for step in steps)
    return rises >= 0.8 * len(steps) and (rises >= 8 or set(steps) == {1})
