"""Vendors' serial numbers. They have no check digits, so nothing in them is ever mended or guessed."""

import re
from collections.abc import Sequence

import numpy as np

from vision.text import Text, pooled

_FEWEST_DIGITS, _LONGEST = 4, 40
# Each digit must have this share, and in every look each place must have this likeness to its kind.
LEAST_SHARE, LEAST_FIT = 0.99, 0.6
LEAST_ALONE, MOST_TURN_ODDS = 0.72, 1e-4
_UPSIDE_DOWN = str.maketrans("69", "96")


class SerialPattern:
    """An example of the number, in which a digit or # stands for any digit. Commas part several shapes."""

    def __init__(self, pattern: str) -> None:
        self.pattern = pattern
        self._shapes = list(dict.fromkeys(re.sub("[0-9]", "#", each.strip()) for each in pattern.split(",")))
        for shape in self._shapes:
            if (
                not re.fullmatch(f"[-#A-Za-z ./_]{{1,{_LONGEST}}}", shape)
                or shape.count("#") < _FEWEST_DIGITS
            ):
                raise ValueError(
                    f"is not a pattern. Give an example of the number, such as 12-345-67, "
                    f"with at least {_FEWEST_DIGITS} digits and at most {_LONGEST} characters."
                )
        # The classifier knows no letters, so the other shapes are read from Code 128 alone.
        self.layouts = [shape for shape in self._shapes if set(shape) <= set("#- ")]

    def matches(self, text: str) -> bool:
        return "#" not in text and re.sub("[0-9]", "#", text) in self._shapes


def number_in(looks: Sequence[Text]) -> tuple[str, float] | None:
    """The number and the chance that it is another, if every look at the line plainly shows the same one."""
    number = looks[0].likeliest
    shares = pooled(looks).digits.max(axis=1)
    if shares.min() < LEAST_SHARE or any(look.likeliest != number or not _is_plain(look) for look in looks):
        return None
    turned = number[::-1].translate(_UPSIDE_DOWN)
    symmetric = looks[0].layout == looks[0].layout[::-1]
    if symmetric and set(number) <= set("0689- ") and turned != number:
        return None
    return number, 1 - float(shares.prod())


def _is_plain(look: Text) -> bool:
    return bool(
        np.all(look.fits >= LEAST_FIT) and look.alone >= LEAST_ALONE and look.turn_odds <= MOST_TURN_ODDS
    )
