"""Pictures of cards for the reader's tests."""

import numpy as np

from tests.vision import ballots, scenes
from tests.vision.fonts import PITCH

ID, OTHER_ID = "3141-5926-5358-9793-2384-9317", "2718-2818-2845-9045-2353-4486"
# Valid, and only three digits from ID, which is as near as the check digits allow.
TWIN = "3111-5916-5358-9193-2384-9317"


def card(ink, wear=(), colour="red", layout="timing track", size="letter", left_mm=None):
    """A whole card on its side, in colour. `ink` is None for a card with no mark."""
    return _printed(ballots.ballot(layout, size), ink, wear, colour, left_mm)


def margin(ink, colour="red"):
    """130 mm of one margin."""
    return _printed(ballots.margin("timing track", 0)[:, : 130 * ballots.SCALE], ink, (), colour, 10)


def hidden(text, *places):
    """An imprint with the characters at these places left out."""
    ink = scenes.imprint(text)
    start = (ink.shape[1] - PITCH * len(text)) // 2
    for place in places:
        ink[:, start + place * PITCH : start + (place + 1) * PITCH] = 0
    return ink


def _printed(page, ink, wear, colour, left_mm):
    chance = np.random.default_rng(0)
    return scenes.printed(
        page, None if ink is None else scenes.worn(ink, wear, chance, colour), chance, left_mm
    )
