"""Images of one card in, its ID out."""

from collections.abc import Collection, Sequence

import numpy as np

from vision import check, codes, locate, sheet, text
from vision.known import KnownIds
from vision.reading import Image, Place, Reading
from vision.serials import SerialPattern

__all__ = ["KnownIds", "Reading", "SerialPattern", "read_card"]


def read_card(
    images: Sequence[Image],
    among: KnownIds | Collection[str] | None = None,
    serials: SerialPattern | None = None,
) -> Reading:
    """Reads one card from one image, or from its front and back."""
    known = among if isinstance(among, KnownIds) else KnownIds(among or ())
    found: list[Reading] = []
    for number, image in enumerate(images):
        edges = sheet.paper_edges(image)
        for cut in (sheet.margins, sheet.close_ups):
            marks = [mark for band in cut(image, edges) for mark in _marks(band, number, known)]
            found += marks
            if marks:
                break
    read = [mark for mark in found if mark.id]
    if len({mark.id for mark in read}) > 1:
        return Reading(problem="two-marks", where=read[0].where)
    return (read or found or [Reading(problem="no-mark")])[0]


def _marks(band: sheet.Band, number: int, known: KnownIds) -> list[Reading]:
    def place(corners: sheet.Points) -> Place:
        return Place(number, tuple((x, y) for x, y in band.in_image(corners).tolist()), 0.0)

    grey = sheet.grey(band.pixels)
    marks = [Reading(code.text, "qr", 1.0, place(code.corners)) for code in codes.find_qr(grey)]
    done: list[locate.Line] = []
    for zoom in band.zooms:
        for line in locate.find_lines(grey, zoom, 29)[:6]:
            if any(other.covers(line) for other in done):
                continue
            strip = locate.level(grey, line)
            best = None
            for pitch in locate.pitches(strip, 29):
                ink = text.at_standard_size(strip, pitch)
                if ink.shape[1] < 200 or not text.may_be_digits(ink, 29):
                    break
                seen = text.fit_layout(strip, ink, pitch, text.ID_LAYOUT)
                if seen is None or seen.fit < 0.4 or seen.fits[4::5].mean() < 0.3:
                    continue
                best = Reading(problem="unreadable", where=place(seen.line.corners()))
                guess = check.best_guess(seen.digits)
                match = (guess, check.doubt(seen.digits, guess, seen.turn_odds)) if guess else None
                if match is None or match[1] > check.MOST_DOUBT:
                    match = known.match(seen.digits)
                if match:
                    best = Reading(match[0], "ocr", float(np.clip(1 - match[1], 0, 1)), best.where)
                    done.append(seen.line)
                    break
            if best:
                marks.append(best)
    return marks
