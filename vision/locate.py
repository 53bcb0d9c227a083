"""Finds lines of small print in a band, and levels them."""

from dataclasses import dataclass, replace
from statistics import median

import cv2
import numpy as np

from vision.reading import Image
from vision.sheet import Points, shrunk

# The band is judged in tiles this wide, which is two or three characters.
_TILE = 32
_STROKE = np.ones((1, 9), np.uint8)
# A pen stroke or a smudge may hide so many tiles of a line.
_GAP = 5
_LOWEST, _TALLEST = 7, 44
# A levelled line keeps this many times its height beyond each end, where a fainter part may be.
_OVERRUN = 6


@dataclass(frozen=True, slots=True)
class Line:
    """Its middle is row `middle` at column `left`."""

    left: float
    right: float
    middle: float
    slope: float
    height: float

    @property
    def length(self) -> float:
        return self.right - self.left

    def could_hold(self, characters: int) -> bool:
        return self.length > 0.4 * characters * self.height

    def middle_at(self, column: float) -> float:
        return self.middle + self.slope * (column - self.left)

    def covers(self, other: "Line") -> bool:
        """Whether most of the other line lies within this one."""
        left, right = max(self.left, other.left), min(self.right, other.right)
        apart = abs(self.middle_at((left + right) / 2) - other.middle_at((left + right) / 2))
        return right - left > 0.6 * (other.right - other.left) and apart < 0.5 * self.height

    def corners(self) -> Points:
        ends = ((self.left, -1), (self.right, -1), (self.right, 1), (self.left, 1))
        return np.array([(x, self.middle_at(x) + side * self.height / 2) for x, side in ends])


@dataclass(frozen=True, slots=True)
class Strip:
    """A levelled line. Column 0 is the band's column `offset`, and row `middle` is the line's middle."""

    pixels: Image
    offset: int
    middle: float
    line: Line

    def core(self, share: float = 1.0) -> Image:
        """The line from end to end, and this share of its height."""
        half = share * self.line.height / 2
        rows = slice(max(0, round(self.middle - half)), round(self.middle + half) + 1)
        return self.pixels[rows, round(self.line.left) - self.offset : round(self.line.right) - self.offset]


def find_lines(band: Image, zoom: float, characters: int) -> list[Line]:
    """Lines that could hold so many characters, likeliest first."""
    small = shrunk(band, zoom)
    if small.shape[0] < _LOWEST or small.shape[1] < 2 * _TILE:
        return []
    lines = [
        _fit(chain, zoom) for chain in _chains(_runs(_strokes(small))) if len(chain) >= 2 + characters // 12
    ]
    lines = [line for line in lines if line.could_hold(characters)]
    return sorted(lines, key=lambda line: abs(np.log(line.length / line.height / characters)))


def _strokes(small: Image) -> Image:
    """Thin dark strokes across the band, however faint. Rules along it, solid marks and shadows drop out."""
    soft = cv2.GaussianBlur(small, (3, 3), 0)
    depth = cv2.morphologyEx(soft, cv2.MORPH_BLACKHAT, _STROKE)
    noise = float(np.minimum(depth[::4, ::4], 8).mean())
    floor = max(2 + 3 * noise, 0.025 * float(soft[::4, ::4].mean()))
    # Beside bold ink a fixed level would also take in its blur and its JPEG ripples.
    nearby = cv2.dilate(depth, np.ones((5, 15), np.uint8))
    level = cv2.max(cv2.convertScaleAbs(nearby, alpha=0.25), np.array([floor]))
    return np.asarray(cv2.compare(depth, level, cv2.CMP_GT))


def _runs(strokes: Image) -> list[list[int]]:
    """The (tile, top, bottom) of each run of busy rows, in order of tile."""
    rows, tiles = strokes.shape[0], strokes.shape[1] // _TILE
    share = cv2.resize(strokes[:, : tiles * _TILE], (tiles, rows), interpolation=cv2.INTER_AREA)
    busy = (cv2.blur(share, (3, 1)) > 26).astype(np.uint8)
    # Closing bridges the gap that a dead pin leaves.
    busy = np.asarray(
        cv2.morphologyEx(np.pad(busy, ((3, 3), (0, 0))), cv2.MORPH_CLOSE, np.ones((5, 1), np.uint8))
    )
    tile, row = np.nonzero(np.diff(busy.T))
    runs = np.column_stack([tile[::2], row[::2] - 2, row[1::2] - 2])
    heights = runs[:, 2] - runs[:, 1]
    return list(runs[(heights >= _LOWEST) & (heights <= _TALLEST)].tolist())


def _chains(runs: list[list[int]]) -> list[list[list[int]]]:
    """Joins runs that follow one another at the same level and height."""
    chains: list[list[list[int]]] = []
    growing: list[list[list[int]]] = []
    current = -1
    for run in runs:
        tile, top, bottom = run
        if tile != current:
            current, growing = tile, [chain for chain in growing if tile - chain[-1][0] <= _GAP]
        slack = 1 + 0.12 * (bottom - top)
        best: list[list[int]] = []
        for chain in growing:
            if abs(top - chain[-1][1]) > 12 or chain[-1][0] == tile or len(chain) <= len(best):
                continue
            for last_tile, last_top, last_bottom in chain[-2:]:
                room = slack + 0.5 * (tile - last_tile)
                if abs(top - last_top) <= room and abs(bottom - last_bottom) <= room:
                    best = chain
        if not best:
            chains.append(best)
            growing.append(best)
        best.append(run)
    return chains


def _fit(chain: list[list[int]], zoom: float) -> Line:
    """Medians throughout, since the ends of a chain and a stroke across it are unlike the rest."""
    middles = [((tile + 0.5) * _TILE, (top + bottom) / 2) for tile, top, bottom in chain]
    far = max(1, min(len(chain) // 2, 8))
    slope = median((y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in zip(middles, middles[far:], strict=False))
    left, right = chain[0][0] * _TILE, (chain[-1][0] + 1) * _TILE
    middle = median(y - slope * (x - left) for x, y in middles)
    height = median(bottom - top for _, top, bottom in chain)
    return Line(left / zoom, right / zoom, middle / zoom - 0.5, slope, height / zoom)


def level(band: Image, line: Line) -> Strip:
    """Cuts the line out, and measures its height and middle again, more finely."""
    offset = round(line.left - _OVERRUN * line.height)
    half = round(1.3 * line.height) + 2
    size = (round(line.right + _OVERRUN * line.height) - offset, 2 * half + 1)
    source = np.array([[1, 0, offset], [line.slope, 1, line.middle_at(offset) - half]])
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    pixels = np.asarray(
        cv2.warpAffine(band, source, size, flags=flags, borderMode=cv2.BORDER_REPLICATE), np.uint8
    )
    top, bottom = _extent(pixels[:, round(line.left) - offset : round(line.right) - offset], line.height)
    middle = (top + bottom) / 2
    return Strip(
        pixels,
        offset,
        middle,
        Line(line.left, line.right, line.middle + middle - half, line.slope, bottom - top),
    )


def _extent(pixels: Image, rough_height: float) -> tuple[float, float]:
    """The rows where the print's contrast falls away. Unlike darkness, contrast is blind to a rule nearby."""
    parts = max(1, round(pixels.shape[1] / rough_height / 4))
    width = pixels.shape[1] // parts
    tiles = pixels[:, : parts * width].reshape(-1, width).astype(np.float32)
    tiles -= (tiles @ np.full(width, 1 / width, np.float32))[:, None]
    spreads = np.sort(np.einsum("ij,ij->i", tiles, tiles).reshape(-1, parts), axis=1)
    contrast = np.sqrt(spreads[:, parts // 2] / width)
    half, reach = len(pixels) // 2, round(0.5 * rough_height) + 1
    inside = contrast[half - reach : half + reach + 1]
    cut = contrast.min() + 0.42 * (np.sort(inside)[int(0.7 * len(inside))] - contrast.min())
    inked = np.flatnonzero(inside > cut) + half - reach
    if len(inked) < 4:
        return half - rough_height / 2, half + rough_height / 2

    def beyond(row: int, outer: int) -> float:
        return min(1.0, float((contrast[row] - cut) / max(contrast[row] - contrast[outer], 1e-3)))

    first, last = int(inked[0]), int(inked[-1])
    return first - beyond(first, first - 1), last + beyond(last, last + 1)


def straightened(band: Image, line: Line) -> Line:
    """Corrects the slope by how far one end of the levelled line lies below the other."""
    strip = level(band, line)
    start, third = round(line.left) - strip.offset, round(line.length / 3)
    ends = [_extent(strip.pixels[:, at : at + third], strip.line.height) for at in (start, start + 2 * third)]
    # If its top and its bottom tell different stories, one of them is a blot or a neighbour.
    drops = np.subtract(ends[1], ends[0])
    tilt = float(np.median([0, *drops])) / (2 * third)
    return replace(strip.line, middle=strip.line.middle - tilt * line.length / 2, slope=line.slope + tilt)


def is_bars(strip: Strip) -> bool:
    """Timing marks and barcodes are the same from top to bottom, all along."""
    core = strip.core(0.6).astype(np.float32)
    parts = max(1, round(strip.line.length / strip.line.height / 10))
    tiles = core[:, : core.shape[1] // parts * parts].reshape(len(core), parts, -1)
    tiles = tiles - tiles.mean(axis=2, keepdims=True)
    upright, whole = np.square(tiles.mean(axis=0)).mean(axis=1), np.square(tiles).mean(axis=(0, 2))
    return bool(np.sort(upright / (whole + 1e-3))[min(1, parts // 3)] > 0.9)


def contrast(band: Image, line: Line) -> float:
    """How much darker than the paper the line's print is, from 0 to 1."""
    columns = np.arange(line.left, line.right, 2)
    rows = (
        line.middle + line.slope * (columns - line.left) + np.linspace(-0.45, 0.45, 5)[:, None] * line.height
    )
    at = rows.astype(int).clip(0, len(band) - 1), columns.astype(int).clip(0, band.shape[1] - 1)
    levels = np.sort(band[at], axis=None)
    return 1 - float(levels[len(levels) // 12]) / max(float(levels[-len(levels) // 8]), 1)


def beside(band: Image, line: Line, pitch: float) -> list[Points]:
    """Upright boxes at the line's ends that hold enough ink to be its QR code."""
    boxes = []
    for column in (line.left - 2.7 * pitch, line.right + 2.7 * pitch):
        centre = np.array([column, line.middle_at(column)])
        (left, top), (right, bottom), *inner = (
            np.clip(centre + reach * pitch, 0, band.shape[::-1]).astype(int)
            for reach in (-3.2, 3.2, -1.2, 1.2)
        )
        heart = band[inner[0][1] : inner[1][1], inner[0][0] : inner[1][0]]
        if heart.size > 4 * pitch**2 and heart.std() > 0.12 * contrast(band, line) * heart.mean():
            boxes.append(np.array([(left, top), (right, top), (right, bottom), (left, bottom)], float))
    return boxes


def pitches(strip: Strip, characters: int) -> list[float]:
    """Guesses at the distance between characters, best first: from the length of the ink, and its rhythm."""
    line = strip.line
    rows = slice(max(0, round(strip.middle - line.height / 2)), round(strip.middle + line.height / 2) + 1)
    darkest = cv2.blur(strip.pixels[rows], (2, 2)).min(axis=0)[None]
    ink = cv2.morphologyEx(darkest, cv2.MORPH_BLACKHAT, np.ones((1, round(3 * line.height) | 1), np.uint8))[0]
    start, end = round(line.left) - strip.offset, round(line.right) - strip.offset
    inked = np.flatnonzero(ink > 0.45 * np.sort(ink[start:end])[3 * (end - start) // 4])
    words = np.split(inked, np.flatnonzero(np.diff(inked) > 2 * line.height) + 1)
    guesses = [float(word[-1] - word[0]) / (characters - 0.3) for word in words if len(word)]
    guesses = [guess for guess in guesses if 0.5 < guess / line.height < 1.75]
    profile = strip.core().mean(axis=0)
    size = 1 << (4 * len(profile)).bit_length()
    power = np.abs(np.fft.rfft(profile - profile.mean(), size))
    tried = line.height * np.geomspace(0.6, 1.6, 200)
    beat = float(tried[np.interp(size / tried, np.arange(len(power)), power).argmax()])
    return guesses[:2] + [beat] * all(abs(np.log(beat / guess)) > 0.08 for guess in guesses)
