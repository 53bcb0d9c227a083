"""Fits a layout of digits and hyphens to a levelled line, and weighs each digit."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vision import classifier
from vision.classifier import BETWEEN, BLANK, COLUMNS, HYPHEN, OTHER, PITCH
from vision.locate import Line, Strip
from vision.reading import Floats

Likelihoods = NDArray[np.float64]

ID_LAYOUT = "-".join(["####"] * 6)
_STRIDE = 2
# The cost of each distance between neighbours, in strides. Some faces have a narrow hyphen.
_STEPS = {4: 3.0, 5: 0.7, 6: 0.0, 7: 0.7, 8: 4.0}
# What the classifier is never trusted to rule out, for each wrong digit.
_LEAST = 2e-5


@dataclass(frozen=True, slots=True)
class Text:
    # A row for each digit in reading order: the probabilities of 0 to 9.
    digits: Likelihoods
    # How far each place of the layout looks like what belongs there, from 0 to 1.
    fits: Floats
    # Whether there is bare paper before and after, from 0 to 1.
    alone: float
    upside_down: bool
    # The odds that it is really the other way up.
    turn_odds: float
    line: Line
    pitch: float

    @property
    def fit(self) -> float:
        return float(self.fits.mean())

    @property
    def likeliest(self) -> str:
        return "".join(map(str, self.digits.argmax(axis=1)))


def at_standard_size(strip: Strip, pitch: float) -> Floats:
    return classifier.normalise(
        strip.pixels, 0, strip.pixels.shape[1], strip.middle, strip.line.height, pitch
    )


def may_be_digits(ink: Floats, characters: int) -> bool:
    """A quick look, which spares timing marks and words the cost of a full reading."""
    # The step is out of time with the pitch, so that some of the windows are centred.
    seen = classifier.classify(classifier.windows(ink)[:: PITCH + 5])
    digit_like = 1 - seen[:, OTHER] - seen[:, BLANK]
    span = min(len(seen), max(2, characters // 2))
    return bool(np.convolve(digit_like, np.ones(span), "valid").max() > 0.45 * span)


def fit_layout(strip: Strip, ink: Floats, pitch: float, layout: str) -> Text | None:
    """`layout` has # for a digit, with hyphens and spaces. None if the line is too short for it."""
    windows = classifier.windows(ink)
    seen = classifier.classify(windows[::_STRIDE])
    likeness = {
        "#": seen[:, :HYPHEN].sum(axis=1),
        "-": seen[:, HYPHEN],
        " ": seen[:, BLANK] + seen[:, BETWEEN] / 2,
    }
    # The floor lets the layout pass over a few characters that are hidden.
    scores = {symbol: np.log(share + 0.02) for symbol, share in likeness.items()}
    paths = {order: _best_path([scores[symbol] for symbol in order]) for order in {layout, layout[::-1]}}
    if not np.isfinite(paths[layout][0]):
        return None
    ways = []
    for turned, order in enumerate((layout, layout[::-1])):
        places = _steadied(paths[order][1], np.array([likeness[symbol] for symbol in order]))
        is_digit = np.array(list(order)) == "#"
        near = np.clip(places[is_digit, None] + [-1, 0, 1], 0, len(seen) - 1)
        shares = _agreed(seen[near])[:, 10 * turned : 10 * turned + 10]
        others = sum(
            scores[symbol][place] for symbol, place in zip(order, places, strict=True) if symbol != "#"
        )
        ways.append((float(np.log(shares.sum(axis=1) + 0.01).sum() + others), shares, places, order))
    upside_down = ways[1][0] > ways[0][0]
    _, shares, places, order = ways[upside_down]
    # A window that hardly looks like a digit says little about which digit it is.
    digits = (shares[::-1] if upside_down else shares) + _LEAST
    columns = strip.offset + (places * _STRIDE + (COLUMNS - 1) / 2) * pitch / PITCH
    found_pitch = float(columns[-1] - columns[0]) / (len(layout) - 1)
    left, right = float(columns[0]) - found_pitch / 2, float(columns[-1]) + found_pitch / 2
    flanks = np.clip([places[0] - 7, places[-1] + 7], 0, len(seen) - 1)
    return Text(
        digits=digits / digits.sum(axis=1, keepdims=True),
        fits=np.array([likeness[symbol][place] for symbol, place in zip(order, places, strict=True)]),
        alone=float(seen[flanks, BLANK].min()),
        upside_down=upside_down,
        turn_odds=float(np.exp(-abs(ways[0][0] - ways[1][0]))),
        line=Line(left, right, strip.line.middle_at(left), strip.line.slope, strip.line.height),
        pitch=found_pitch,
    )


def _agreed(near: Floats) -> Likelihoods:
    """One opinion a digit from three neighbouring windows, each counting as far as it sees a digit."""
    shares = near[:, :, :HYPHEN].astype(np.float64)
    return np.asarray(shares.mean(axis=1))


def _steadied(places: NDArray[np.intp], likeness: Floats) -> NDArray[np.intp]:
    """Moves each place to the middle of the windows around it that see its character."""
    near = np.clip(places[:, None] + [-1, 0, 1], 0, likeness.shape[1] - 1)
    weights = np.take_along_axis(likeness, near, axis=1) + 0.01
    return np.asarray(np.rint((near * weights).sum(axis=1) / weights.sum(axis=1)), np.intp)


def _best_path(scores: list[Floats]) -> tuple[float, NDArray[np.intp]]:
    """Viterbi: the window for each place of the layout, such that they score best together."""
    count, far = len(scores[0]), max(_STEPS)
    steps, costs = np.array(list(_STEPS)), np.array(list(_STEPS.values()), np.float32)[:, None]
    earlier = far + np.arange(count) - steps[:, None]
    totals = np.full((len(scores), far + count), -np.inf, np.float32)
    totals[0, far:] = scores[0]
    for place in range(1, len(scores)):
        totals[place, far:] = (totals[place - 1][earlier] - costs).max(axis=0) + scores[place]
    path = [int(totals[-1, far:].argmax())]
    best = float(totals[-1, far + path[0]])
    if np.isfinite(best):
        for row in totals[-2::-1]:
            path.append(path[-1] - int(steps[(row[earlier[:, path[-1]]] - costs[:, 0]).argmax()]))
    return best, np.array(path[::-1])
