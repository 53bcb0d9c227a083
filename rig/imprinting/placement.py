"""Where ink can land, and whether a vote target or timing mark lies there.

Ink soaks through paper, so the two sides of a card count as one. Then the four ways to feed a card
lengthwise put the mark in four mirror-image places, whichever edge and side the device prints on.
"""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

Ink = Literal["red", "green"]

STRIP_MM = 14.0
# Room for ink that spreads, and for a tabulator that looks a little beyond each target.
CLEARANCE_MM = 1.0

_Position = Annotated[float, Field(ge=0, le=1000)]
_Extent = Annotated[float, Field(gt=0, le=1000)]


class Table(BaseModel):
    """A table of the configuration."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Area(Table):
    """From the top left corner of either side. One area may take in a whole column of targets."""

    left_mm: _Position
    top_mm: _Position
    width_mm: _Extent
    height_mm: _Extent


class CardLayout(Table):
    width_mm: Annotated[float, Field(ge=50, le=500)]
    height_mm: Annotated[float, Field(ge=50, le=1000)]
    targets: Annotated[list[Area], Field(min_length=1)]
    timing_marks: list[Area]

    @model_validator(mode="after")
    def _on_the_card(self) -> Self:
        if self.width_mm > self.height_mm:
            raise ValueError("width_mm is the short edge: describe the card upright")
        for name, box in self.areas():
            if box.right > self.width_mm + 0.05 or box.bottom > self.height_mm + 0.05:
                raise ValueError(f"{name} runs off the card: measure it again, in millimetres")
        return self

    def areas(self) -> list[tuple[str, "Box"]]:
        return [
            (f"{kind} {number}", Box(a.left_mm, a.top_mm, a.left_mm + a.width_mm, a.top_mm + a.height_mm))
            for kind, areas in (("vote target area", self.targets), ("timing mark area", self.timing_marks))
            for number, a in enumerate(areas, 1)
        ]


class Placement(Table):
    # From the long edge to the mark's near side, and from the leading edge to its start.
    edge_mm: _Position
    top_mm: _Position
    # How far the feed may put the mark off: sideways, skew included, and along the card.
    drift_mm: Annotated[float, Field(ge=0.5, le=20)] = 1.5
    slip_mm: Annotated[float, Field(ge=1, le=1000)] = 5.0
    # The widest sheet that the paper guides admit. Without it a card may also go in sideways.
    throat_mm: _Extent | None = None


@dataclass(frozen=True, slots=True)
class Box:
    left: float
    top: float
    right: float
    bottom: float

    def is_near(self, other: "Box", gap: float) -> bool:
        across = max(self.left - other.right, other.left - self.right)
        down = max(self.top - other.bottom, other.top - self.bottom)
        return max(across, down) < gap


@dataclass(frozen=True, slots=True)
class Reach:
    """All that ink can reach when the card goes in one way."""

    way: str
    box: Box
    touches: tuple[str, ...]
    sideways: bool


@dataclass(frozen=True, slots=True)
class Survey:
    card: CardLayout
    reaches: tuple[Reach, ...]
    # Empty if the placement is safe.
    problems: tuple[str, ...]


def survey(card: CardLayout, placement: Placement, mark_mm: tuple[float, float]) -> Survey:
    """`mark_mm` is the mark's width across the feed and its length along it."""
    near, far = placement.edge_mm - placement.drift_mm, placement.edge_mm + mark_mm[0] + placement.drift_mm
    start, end = placement.top_mm - placement.slip_mm, placement.top_mm + mark_mm[1] + placement.slip_mm
    reaches = _mirrored(card, Box(near, start, far, end), sideways=False)
    if placement.throat_mm is None or placement.throat_mm >= card.height_mm:
        reaches += _mirrored(card, Box(start, near, end, far), sideways=True)
    problems = []
    if far > STRIP_MM:
        problems.append(
            f"The mark can reach {far:.1f} mm from the edge, and must stay in the outer {STRIP_MM:.0f} mm."
        )
    if near < 0 or placement.top_mm + mark_mm[1] > card.height_mm:
        problems.append(f"The mark, {mark_mm[0]:.1f} by {mark_mm[1]:.0f} mm, can run off the card.")
    if placement.throat_mm is not None and placement.throat_mm < card.width_mm:
        problems.append("The card is wider than throat_mm.")
    ways: dict[str, list[str]] = {}
    for reach in reaches:
        for name in reach.touches:
            ways.setdefault(name, []).append(reach.way)
    problems += [
        f"Ink can reach {name} when the card goes in {ways[name][0]}." for name in list(ways)[:3]
    ] + [f"It can reach {len(ways) - 3} more areas."] * (len(ways) > 3)
    return Survey(card, tuple(reaches), tuple(problems))


def _mirrored(card: CardLayout, box: Box, *, sideways: bool) -> list[Reach]:
    lefts = (card.width_mm - box.right, card.width_mm - box.left), (box.left, box.right)
    tops = (box.top, box.bottom), (card.height_mm - box.bottom, card.height_mm - box.top)
    reaches = []
    for side, (left, right) in zip(("right", "left"), lefts, strict=True):
        for end, (top, bottom) in zip(("top", "bottom"), tops, strict=True):
            way = f"sideways, {side} edge first" if sideways else f"{end} first"
            way += f" and is marked along its {end if sideways else side} edge"
            place = Box(left, top, right, bottom)
            touches = tuple(name for name, area in card.areas() if place.is_near(area, CLEARANCE_MM))
            reaches.append(Reach(way, place, touches, sideways))
    return reaches
