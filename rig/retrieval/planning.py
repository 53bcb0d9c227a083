"""How many sheets and hours a round will take, when its cards are drawn evenly from all the containers."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rig.retrieval.model import SMALLEST_FOLDER

SECONDS_PER_SHEET = 2.3
# A guess at an operator's time for one container: fetch, load, check the tray, put away.
HANDLING_SECONDS = 45.0
# At the end of a pass the last sheet runs out to its tray, which takes about as long as feeding one.
_RUN_OUT_SHEETS = 1.2


@dataclass(frozen=True, slots=True)
class Estimate:
    """Means. `feeding_hours` is summed over the stations; `hours` is on the wall's clock, with handling."""

    sheets: float
    containers: float
    feeding_hours: float
    hours: float


def sheets_for(size: int, wanted: int) -> float:
    """The mean for one container: to the last wanted card, the sheet behind it, and the tray again."""
    wanted = min(wanted, size)
    if wanted == 0:
        return 0.0
    return wanted * (size + 1) / (wanted + 1) + (1 - wanted / size) + wanted


def feeding_seconds(sheets: float, passes: float, seconds_per_sheet: float) -> float:
    return (sheets + passes * _RUN_OUT_SHEETS) * seconds_per_sheet


def estimate(
    sizes: Sequence[int],
    cards: int,
    seconds_per_sheet: float = SECONDS_PER_SHEET,
    stations: int = 1,
    handling_seconds: float = HANDLING_SECONDS,
) -> Estimate:
    """For `cards` different cards out of containers of these sizes."""
    total = sum(sizes)
    sheets = opened = 0.0
    for size, alike in Counter(sizes).items():
        for wanted, chance in _chances(total, size, min(cards, total)):
            sheets += alike * chance * sheets_for(size, wanted)
            opened += alike * chance * (wanted > 0)
    # Each container that is opened has two passes: the search, and the check of the tray.
    feeding = feeding_seconds(sheets, 2 * opened, seconds_per_sheet)
    # A container is never shared, so the busiest station has a whole number of them.
    share = max(1.0, opened / stations + (stations - 1) / (2 * stations)) / max(1.0, opened)
    return Estimate(sheets, opened, feeding / 3600, (feeding + opened * handling_seconds) * share / 3600)


def in_folders(sizes: Sequence[int], folder_size: int) -> list[int]:
    """The folders that an inventory makes. A remainder too small to stand alone joins the one before."""
    folders: list[int] = []
    for size in sizes:
        whole, rest = divmod(size, folder_size)
        folders += [folder_size] * whole
        if whole and rest < SMALLEST_FOLDER:
            folders[-1] += rest
        elif rest:
            folders.append(rest)
    return folders


def inventory_hours(
    folders: Sequence[int], seconds_per_sheet: float, stations: int, handling_seconds: float
) -> float:
    feeding = feeding_seconds(sum(folders), len(folders), seconds_per_sheet)
    return (feeding + len(folders) * handling_seconds) / stations / 3600


def different_cards(draws: int, total: int) -> int:
    """The mean number of cards that so many draws with replacement hit."""
    return round(total * (1 - (1 - 1 / total) ** draws))


def _chances(total: int, size: int, cards: int) -> Iterator[tuple[int, float]]:
    """The hypergeometric chance of each number of wanted cards in one container, but for the far tails."""
    mean = cards * size / total
    reach = 8 * math.sqrt(mean) + 8
    least = max(0, cards + size - total, math.floor(mean - reach))
    for wanted in range(least, min(size, cards, math.ceil(mean + reach)) + 1):
        ways = _log_choose(size, wanted) + _log_choose(total - size, cards - wanted)
        yield wanted, math.exp(ways - _log_choose(total, cards))


def _log_choose(among: int, taken: int) -> float:
    return math.lgamma(among + 1) - math.lgamma(taken + 1) - math.lgamma(among - taken + 1)
