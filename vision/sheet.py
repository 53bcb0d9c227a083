"""Finds the paper in an image and cuts out its margins, turned so that a mark runs from left to right."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from vision.reading import Image

Points = NDArray[np.float64]

# Every common ballot card is this wide, whatever its length.
CARD_WIDTH_MM = 215.9
# The mark lies in the outer 14 mm. The rest allows for a skewed scan and a scanner's border.
MARGIN_MM = 24
# Lines are looked for at this many pixels a millimetre, and read at no more than the second figure.
SEARCH_SCALE, READ_SCALE = 5.5, 13
# No card is this long for its width, so such a view shows only a margin.
STRIP_ASPECT = 2.9
# Where the scale is unknown, a band is searched when shrunk to each of these lengths.
_FAR, _NEAR = 1600, 700


@dataclass(frozen=True, slots=True)
class Band:
    pixels: Image
    # The 2 x 3 matrix that takes a point of the band to the image.
    to_image: Points
    # What to shrink the band by when searching it, each in turn.
    zooms: tuple[float, ...]
    # No mark is shorter than this share of the band.
    shortest: float = 0.0
    # Its pixels a millimetre, or 0 if the card's width is not in view.
    scale: float = 0.0

    def in_image(self, points: Points) -> Points:
        return points @ self.to_image[:, :2].T + self.to_image[:, 2]


@dataclass(frozen=True, slots=True)
class Edge:
    """One side of the paper, with the paper's extent along it and away from it."""

    start: Points
    direction: Points
    along: float
    across: float
    # False if this is only where the paper leaves the picture.
    real: bool


def grey(image: Image) -> Image:
    return image if image.ndim == 2 else np.asarray(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY))


def paper_edges(image: Image) -> list[Edge]:
    """The paper's sides, longest first."""
    rows, columns = image.shape[:2]
    step = max(1, min(max(rows, columns) // 300, min(rows, columns) // 40))
    paper = _paper(grey(np.ascontiguousarray(image[step // 2 :: step, step // 2 :: step])))
    shapes = cv2.findContours(paper, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    areas = [cv2.contourArea(shape) for shape in shapes]
    if max(areas, default=0) < 0.02 * paper.size:
        return []
    # A black bar or a heavy rule can cut the paper in two.
    pieces = [shape for shape, area in zip(shapes, areas, strict=True) if area > 0.08 * max(areas)]
    hull = cv2.convexHull(np.vstack(pieces))
    corners = cv2.approxPolyDP(hull, 0.008 * min(paper.shape) + 1.5, closed=True)[:, 0].astype(float)
    outline = hull[:, 0].astype(float) * step + step // 2
    limits = np.array(paper.shape[::-1]) - 1
    edges = []
    for start, end in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        length = float(np.hypot(*(end - start)))
        if length == 0:
            continue
        direction = (end - start) / length
        along, across = outline @ direction, outline @ _inward(direction)
        origin = direction * (along.min() - step / 2) + _inward(direction) * (across.min() - step / 2)
        cut_off = (np.maximum(start, end) <= 0) | (np.minimum(start, end) >= limits)
        edge = Edge(origin, direction, np.ptp(along) + step, np.ptp(across) + step, real=not cut_off.any())
        edges.append((length, edge))
    return _one_a_side([edge for length, edge in sorted(edges, key=lambda pair: -pair[0])])


def _paper(small: Image) -> Image:
    counts = np.cumsum(cv2.calcHist([small], [0], None, [256], [0, 256]))
    bright = float(np.searchsorted(counts, 0.97 * small.size))
    # With no bed in view Otsu's method would split the paper itself, where the light is uneven.
    level = min(cv2.threshold(small, 0, 255, cv2.THRESH_OTSU)[0], 0.55 * bright)
    paper = cv2.threshold(small, max(level, 0.25 * bright), 255, cv2.THRESH_BINARY)[1]
    return np.asarray(cv2.morphologyEx(paper, cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8)))


def _inward(direction: Points) -> Points:
    return np.array([-direction[1], direction[0]])


def _one_a_side(edges: list[Edge]) -> list[Edge]:
    """Drops folded corners, and the lesser parts of a curved side."""
    kept: list[Edge] = []
    for edge in edges:
        cosines = [float(edge.direction @ other.direction) for other in kept]
        if all(abs(cosine) < 0.4 or cosine < -0.9 for cosine in cosines):
            kept.append(edge)
    return kept


def card_scale(edges: list[Edge]) -> float | None:
    """Pixels a millimetre, if the paper in view has the proportions of a whole card."""
    short, long = sorted((edges[0].along, edges[0].across)) if edges else (1, 0)
    return short / CARD_WIDTH_MM if 1.2 < long / short < STRIP_ASPECT else None


def margins(image: Image, edges: list[Edge]) -> list[Band]:
    """Where a mark would be if the paper in view is a whole card, or a strip of margin."""
    if not edges:
        return []
    lengthwise = max(edges, key=lambda edge: (edge.along > edge.across, edge.real))
    if lengthwise.along > STRIP_ASPECT * lengthwise.across:
        return [_of_unknown_scale(image, lengthwise, lengthwise.across, (_FAR, _NEAR))]
    bands = []
    for edge in edges:
        if edge.along > 0.97 * edge.across:
            scale = edge.across / CARD_WIDTH_MM
            # The second term is for narrow cards, which would make the scale seem smaller than it is.
            depth = max(MARGIN_MM * scale, 0.065 * edge.along)
            shrink = min(1, READ_SCALE / scale)
            pixels, to_image = _cut(image, edge, depth, shrink)
            bands.append(
                Band(pixels, to_image, (min(1, SEARCH_SCALE / scale / shrink),), scale=scale * shrink)
            )
    return bands


def close_ups(image: Image, edges: list[Edge]) -> list[Band]:
    """Where else a mark could be if the paper runs out of the picture."""
    real = [edge for edge in edges if edge.real]
    if len(real) == len(edges) or any(edge.along > STRIP_ASPECT * edge.across for edge in edges):
        return []
    if real:
        return [
            _of_unknown_scale(image, edge, min(edge.across, 0.3 * edge.along), (_FAR, _NEAR)) for edge in real
        ]
    # With no edge in view this may be a scan, whose middle is not ours to read. There a mark is under a
    # third of the picture's length, so only a longer line is taken.
    turned = [edge for edge in edges if abs(edge.direction @ edges[0].direction) < 0.5]
    longest = max(edges[0].along, edges[0].across)
    return [
        _of_unknown_scale(
            image, edge, edge.across, (_NEAR * edge.along / longest,), 0.34 * longest / edge.along
        )
        for edge in edges[:1] + turned[:1]
    ]


def _of_unknown_scale(
    image: Image, edge: Edge, depth: float, lengths: tuple[float, ...], shortest: float = 0.0
) -> Band:
    shrink = min(1, (1 if shortest else 2) * lengths[0] / edge.along)
    pixels, to_image = _cut(image, edge, depth, shrink)
    zooms = [min(1, length / pixels.shape[1]) for length in lengths]
    distinct = [zooms[0], *(zoom for zoom in zooms[1:] if zoom < 0.75 * zooms[0])]
    return Band(pixels, to_image, tuple(distinct), shortest)


def _cut(image: Image, edge: Edge, depth: float, shrink: float) -> tuple[Image, Points]:
    # Warping skips pixels, so it takes the band at up to twice the size wanted and averaging does the rest.
    taken = min(1, 2 * shrink)
    to_image = np.column_stack(
        [edge.direction / taken, _inward(edge.direction) / taken, np.round(edge.start)]
    )
    size = (max(1, round(edge.along * taken)), max(1, round(depth * taken)))
    square = abs(edge.direction).max() == 1 and taken == 1
    flags = cv2.WARP_INVERSE_MAP | (cv2.INTER_NEAREST if square else cv2.INTER_LINEAR)
    pixels = cv2.warpAffine(image, to_image, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)
    if shrink < taken:
        pixels = shrunk(np.asarray(pixels), shrink / taken)
        to_image[:, :2] *= taken / shrink
    return np.asarray(pixels), to_image


def shrunk(image: Image, zoom: float) -> Image:
    """Halving is quick and averages well. What is left is little enough for plain interpolation."""
    if zoom >= 1 or min(image.shape[:2]) * zoom < 2:
        return image
    if zoom <= 0.5:
        return shrunk(np.asarray(cv2.resize(image, None, fx=0.5, fy=0.5)), 2 * zoom)
    return np.asarray(cv2.resize(image, None, fx=zoom, fy=zoom))


def coloured_ink(pixels: Image) -> Image | None:
    """A grey picture of only the red or green ink, or None if there is none. Black print drops out of it."""
    if pixels.ndim == 2:
        return None
    _, green, red = cv2.split(pixels)
    tint = float(np.median((red[::8, ::8] + 1.0) / (green[::8, ::8] + 1.0)))
    colour = cv2.absdiff(red, cv2.convertScaleAbs(green, alpha=tint))
    if cv2.countNonZero(cv2.compare(colour, np.array([14.0]), cv2.CMP_GT)) < 200:
        return None
    return np.asarray(cv2.bitwise_not(colour))
