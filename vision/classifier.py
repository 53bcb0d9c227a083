"""A small network that says what stands in the middle of a window on a line of print.

`vision.training.build` makes its weights. Lines reach it at one size, as ink on a blank ground.
"""

from functools import cache
from pathlib import Path

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vision.reading import Floats, Image

WEIGHTS = Path(__file__).with_name("digits.npz")

# The size that a line is brought to, and the window that slides along it, in pixels.
PITCH, DIGIT_HEIGHT = 12, 14
ROWS, COLUMNS = 20, 20

# Classes 0 to 9 are upright digits, and 10 to 19 the same digits upside down.
HYPHEN, BETWEEN, BLANK, OTHER = 20, 21, 22, 23
CLASSES = 24

# Pen and toner are darker than an imprint. Keeping some of that lets the network tell them apart.
DARKEST = 1.6
_PAPER_ROWS = 4


def normalise(grey: Image, left: float, right: float, middle: float, height: float, pitch: float) -> Floats:
    """A level line at the standard size, from column `left` to `right`: paper is 0 and its own ink about 1."""
    along, across = pitch / PITCH, height / DIGIT_HEIGHT
    if max(along, across) > 1.4:
        grey = np.asarray(cv2.GaussianBlur(grey, (0, 0), 0.35 * along, sigmaY=0.35 * across))
    rows = ROWS + 2 * _PAPER_ROWS
    cells = max(2, round((right - left) / pitch))
    source = np.array([[along, 0, left], [0, across, middle - across * (rows - 1) / 2]])
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    line = cv2.warpAffine(grey, source, (cells * PITCH, rows), flags=flags, borderMode=cv2.BORDER_REPLICATE)
    brightest = cv2.blur(line, (3, 3)).max(axis=0).reshape(cells, PITCH).max(axis=1)
    ink = 1 - line[_PAPER_ROWS:-_PAPER_ROWS] / _spread(np.maximum(brightest, 8))
    darkest = ink[4:-4].max(axis=0).reshape(cells, PITCH).max(axis=1)
    usual = max(float(np.sort(darkest)[int(0.6 * cells)]), 0.04)
    ink /= _spread(np.clip(darkest, 0.6 * usual, 1.25 * usual))
    return np.asarray(np.clip(ink, 0, DARKEST), np.float32)


def _spread(by_cell: Floats) -> Floats:
    """One value a character, rid of outliers, becomes one value a column."""
    steady = cv2.medianBlur(by_cell.astype(np.float32)[None], 5)
    return np.asarray(cv2.resize(steady, (len(by_cell) * PITCH, 1)))


def windows(line: Floats) -> Floats:
    """A view of every window. Window i is centred on column i + (COLUMNS - 1) / 2."""
    return sliding_window_view(line, (ROWS, COLUMNS))[0]


def classify(some_windows: Floats) -> Floats:
    """The probability of each class, a row for each window."""
    *hidden, last = _layers()
    signal = some_windows.reshape(-1, ROWS * COLUMNS)
    for weights, bias in hidden:
        signal = signal @ weights
        signal += bias
        np.maximum(signal, 0, out=signal)
    return softmax(signal @ last[0] + last[1])


def softmax(scores: Floats) -> Floats:
    # The floor keeps denormal numbers, which are slow, out of what follows.
    odds = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -30))
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))


@cache
def _layers() -> list[tuple[Floats, Floats]]:
    with np.load(WEIGHTS) as stored:
        arrays = [stored[name].astype(np.float32) for name in stored.files]
    return list(zip(arrays[::2], arrays[1::2], strict=True))
