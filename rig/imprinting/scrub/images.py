"""Images with their pixels and resolution, and nothing else. What is not known to be needed is dropped."""

import io
import re
import struct
import warnings
from collections.abc import Callable

from PIL import Image, ImageSequence

_PNG = b"\x89PNG\r\n\x1a\n"
_PNG_CHUNKS = {b"IHDR", b"PLTE", b"tRNS", b"gAMA", b"cHRM", b"sRGB", b"pHYs", b"IDAT", b"IEND"}
# In a JPEG's compressed data, FF is followed only by 00 or a restart marker.
_JPEG_MARKER = re.compile(rb"\xff[^\x00\xd0-\xd7\xff]")
_APP0, _ADOBE, _COMMENT, _END = 0xE0, 0xEE, 0xFE, 0xD9
_JPEG_FIELDS = 12


def image_cleaner(data: bytes) -> Callable[[bytes], bytes] | None:
    """None for anything but a PNG, JPEG or TIFF. The cleaner raises ValueError for a damaged image."""
    if data.startswith(_PNG):
        return _clean_png
    if data.startswith(b"\xff\xd8\xff"):
        return _clean_jpeg
    return _clean_tiff if data[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+") else None


def _clean_png(data: bytes) -> bytes:
    kept, at = [_PNG], len(_PNG)
    while at + 12 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, at)
        if kind in _PNG_CHUNKS:
            kept.append(data[at : at + length + 12])
        if kind == b"IEND":
            return b"".join(kept)
        at += length + 12
    raise ValueError("a PNG that is cut short")


def _clean_jpeg(data: bytes) -> bytes:
    kept, at, compressed = [data[:2]], 2, False
    while found := _JPEG_MARKER.search(data, at):
        if compressed:
            kept.append(data[at : found.start()])
        kind, start = found[0][1], found.end() + 2
        if kind == _END:
            return b"".join([*kept, found[0]])
        at = found.end() + max(2, int.from_bytes(data[found.end() : start]))
        if (body := _needed(kind, data[start:at])) is not None:
            kept.append(found[0] + (len(body) + 2).to_bytes(2) + body)
        compressed = kind == 0xDA
    raise ValueError("a JPEG that is cut short")


def _needed(kind: int, body: bytes) -> bytes | None:
    if kind == _APP0 and body.startswith(b"JFIF\0"):
        # The resolution, and a thumbnail of no size.
        return body[:_JPEG_FIELDS] + b"\0\0"
    if kind == _ADOBE and body.startswith(b"Adobe"):
        # Says how the colours are coded.
        return body[:_JPEG_FIELDS]
    return None if kind >> 4 == 0xE or kind == _COMMENT else body


def _clean_tiff(data: bytes) -> bytes:
    """Tags can hide anywhere in a TIFF, so each page's pixels go into a new one, without loss."""
    pages = []
    try:
        with warnings.catch_warnings(action="error"), Image.open(io.BytesIO(data), formats=["TIFF"]) as tiff:
            for page in ImageSequence.Iterator(tiff):
                bare = page.copy()
                dpi = {"dpi": tuple(map(float, page.info["dpi"]))} if "dpi" in page.info else {}
                bare.info = {}
                bare.encoderinfo = {"compression": "group4" if page.mode == "1" else "tiff_lzw", **dpi}
                pages.append(bare)
    except (OSError, EOFError, SyntaxError, TypeError, Warning, Image.DecompressionBombError) as error:
        raise ValueError("a TIFF that cannot be read") from error
    packed = io.BytesIO()
    pages[0].save(packed, "TIFF", save_all=True, append_images=pages[1:], **pages[0].encoderinfo)
    return packed.getvalue()
