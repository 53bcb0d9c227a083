"""Where in a levelled line an ID may stand, and at what pitch, before any digit is read."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from vision.locate import Strip
from vision.reading import Floats

_CHARACTERS = 29
# The line is sampled this many times in each of its heights.
_SAMPLES = 5
# The pitches tried, in samples, and where each puts the five hyphens and the end.
_PITCHES = _SAMPLES * np.geomspace(0.55, 1.7, 64)
_HYPHENS = np.rint(_PITCHES[:, None] * np.arange(4.5, 25, 5)).astype(np.intp)
_LENGTHS = np.rint(_PITCHES * _CHARACTERS).astype(np.intp)
# The likeness needed in a line as long as an ID, and in a longer one, where luck has more room.
_LEAST_LIKENESS, _LEAST_IN_LONG_LINE = 0.4, 0.75
PLAIN = 0.95


@dataclass(frozen=True, slots=True)
class Span:
    """Columns of the band."""

    left: float
    pitch: float
    likeness: float

    @property
    def right(self) -> float:
        return self.left + _CHARACTERS * self.pitch

    def cut_from(self, strip: Strip) -> Strip:
        """With a group to spare at each end, since a lost group can shift the rhythm by one."""
        start = max(0, round(self.left - 6.5 * self.pitch) - strip.offset)
        pixels = strip.pixels[:, start : round(self.right + 6.5 * self.pitch) - strip.offset]
        return replace(strip, pixels=pixels, offset=strip.offset + start)


def id_spans(strip: Strip) -> list[Span]:
    """Best first. An ID's top and bottom rows are inked all along, but for a gap at every fifth place."""
    step = strip.line.height / _SAMPLES
    profile = _outer_ink(strip, step)
    usable = int(np.searchsorted(_LENGTHS, len(profile)))
    if not usable:
        return []
    count = len(profile) - _LENGTHS[0]
    padded = np.pad(profile, (0, _LENGTHS[-1]))
    at, sums, squares = (
        np.lib.stride_tricks.sliding_window_view(each, count)
        for each in (padded, padded.cumsum(), np.square(padded).cumsum())
    )
    lengths = _LENGTHS[:usable]
    mean, mean_square = (
        (each[lengths] - each[0]) / lengths[:, None].astype(np.float32) for each in (sums, squares)
    )
    # How deep the gaps are against the profile's own spread. A plain ID scores about 1.
    dip = mean - at[_HYPHENS[:usable]].mean(axis=1)
    likeness = 0.456 * dip / np.sqrt(np.maximum(mean_square - mean * mean, 0) + 0.004)
    spans: list[Span] = []
    while len(spans) < 2:
        row, start = divmod(int(likeness.argmax()), count)
        span = Span(strip.offset + start * step, float(_PITCHES[row] * step), float(likeness[row, start]))
        is_long = strip.line.length > 1.5 * (span.right - span.left)
        if span.likeness < (_LEAST_IN_LONG_LINE if is_long else _LEAST_LIKENESS):
            break
        spans.append(span)
        starts = np.arange(count)
        overlap = np.minimum(starts + lengths[:, None], start + lengths[row]) - np.maximum(starts, start)
        likeness[overlap > 0.2 * lengths[row]] = 0
    return spans


def _outer_ink(strip: Strip, step: float) -> Floats:
    """From 0 to 1 for each sample: the ink above and below the level of a hyphen."""
    height, middle = strip.line.height, strip.middle
    top, upper, lower, bottom = (
        max(0, round(middle + share * height)) for share in (-0.45, -0.2, 0.22, 0.45)
    )
    darkest = np.minimum(
        strip.pixels[top : upper + 1].min(axis=0), strip.pixels[lower : bottom + 1].min(axis=0)
    )
    levels = cv2.resize(
        darkest[None].astype(np.float32), None, fx=1 / step, fy=1, interpolation=cv2.INTER_AREA
    )
    paper = cv2.morphologyEx(levels, cv2.MORPH_CLOSE, np.ones((1, 8 * _SAMPLES + 1), np.uint8))
    ink = 1 - levels / np.maximum(paper, 8)
    ink = cv2.blur(ink, (_SAMPLES, 1))[0]
    inked = np.sort(
        ink[round((strip.line.left - strip.offset) / step) : round((strip.line.right - strip.offset) / step)]
    )
    return np.asarray(np.minimum(ink / max(float(inked[3 * len(inked) // 5]), 0.02), 1), np.float32)
