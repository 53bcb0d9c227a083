"""The one order of every printed list: containers as the station asks for them, then IDs."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from rig.elections.names import natural_key
from rig.retrieval.model import Place


@dataclass(frozen=True, slots=True)
class Sheets:
    place: Place
    ids: list[str]


def by_place(cards: Iterable[tuple[Place, str]]) -> list[Sheets]:
    ids = defaultdict(list)
    for place, card in cards:
        ids[place].append(card)
    return [Sheets(place, sorted(ids[place], key=natural_key)) for place in sorted(ids, key=Place.order)]
