"""The geometry of a risk curve. The template `curve.html` draws it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

WIDTH, HEIGHT = 520, 250
LEFT, RIGHT, TOP, BOTTOM = 56, 504, 22, 204
_MOST_POINTS = 400
_RISKS = (1, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01)
_DECADES = tuple(10.0**-power for power in range(12))
_LABEL_ROOM = 20


@dataclass(frozen=True, slots=True)
class Chart:
    """Ticks are (place, value). `rounds` is (place, number) for the end of each round that drew cards."""

    points: list[tuple[float, float]]
    limit: float
    risk_ticks: list[tuple[float, float]]
    draw_ticks: list[tuple[float, int]]
    rounds: list[tuple[float, int]]


def chart(risks: Sequence[float], limit: float, round_ends: Sequence[int]) -> Chart:
    """`risks[n]` is the risk after n + 1 draws. On this logarithmic scale a clean audit is a line."""
    floor = max(min(limit / 2.5, *risks), limit / 500)

    def across(draws: int) -> float:
        return round(LEFT + (RIGHT - LEFT) * draws / len(risks), 1)

    def down(risk: float) -> float:
        return round(TOP + (BOTTOM - TOP) * math.log(min(max(risk, floor), 1)) / math.log(floor), 1)

    stride = math.ceil(len(risks) / _MOST_POINTS)
    # A curve that falls off the scale ends there, since a level line would mean errors.
    last = next((count for count, risk in enumerate(risks, 1) if risk < floor), len(risks))
    draws = [*range(stride, last, stride), last]
    risk_ticks: list[tuple[float, float]] = []
    for risk in _RISKS if floor >= 0.005 else _DECADES:
        if risk >= floor and (not risk_ticks or down(risk) - risk_ticks[-1][0] >= _LABEL_ROOM):
            risk_ticks.append((down(risk), risk))
    ends = {end: number for number, end in reversed(list(enumerate(round_ends, 1))) if end}
    return Chart(
        [(across(0), down(1)), *((across(count), down(risks[count - 1])) for count in draws)],
        down(limit),
        risk_ticks,
        [(across(count), count) for count in range(0, len(risks) + 1, _step(len(risks)))],
        [(across(end), number) for end, number in sorted(ends.items())],
    )


def _step(most: int) -> int:
    sizes = (size * int(10**power) for power in range(12) for size in (1, 2, 5))
    return next(size for size in sizes if size * 7 > most)
