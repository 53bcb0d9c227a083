"""Names as people type them: their order, their sameness, and the nearest match."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

_NUMBER = re.compile(r"([0-9]+)")


def tidy(name: str) -> str:
    """Without stray spaces or line breaks, and with accents composed one way."""
    return unicodedata.normalize("NFC", " ".join(name.split()))


def fold(name: str) -> str:
    """Equal for names that differ only in case, spaces, accents or punctuation."""
    plain = unicodedata.normalize("NFKD", name).casefold()
    # District 1-1 is not District 11.
    parts = re.split(r"(?<=\d)\W+(?=\d)", plain)
    return " ".join("".join(filter(str.isalnum, part)) for part in parts) or name.strip()


def natural_key(name: str) -> tuple[list[tuple[int, str]], str]:
    """Sorts Batch 2 before Batch 11."""
    parts = _NUMBER.split(name.casefold())
    digits = [part.lstrip("0") for part in parts]
    return [(len(digits[at]), digits[at]) if at % 2 else (0, part) for at, part in enumerate(parts)], name


def nearest(name: str, known: Iterable[str], count: int = 1) -> list[str]:
    """Up to `count` known names that look like `name`, best first."""
    by_fold = {fold(other): other for other in known}
    wanted = fold(name)
    close = difflib.get_close_matches(wanted, by_fold, count)
    within = [other for other in by_fold if min(len(other), len(wanted)) > 2 and _nested(wanted, other)]
    weak = [] if close or within else difflib.get_close_matches(wanted, by_fold, count, cutoff=0.4)
    ranked = [*(other for other in close if other == wanted), *sorted(within, key=len), *close, *weak]
    return [by_fold[other] for other in dict.fromkeys(ranked)][:count]


def _nested(one: str, other: str) -> bool:
    return one in other or other in one


def mismatches(names: Iterable[str], known: Iterable[str]) -> list[str]:
    """One phrase for each name that is not known, such as: "Alise" (nearest: "Alice")."""
    others = dict.fromkeys(known)
    return [
        f'"{name}"' + "".join(f' (nearest: "{match}")' for match in nearest(name, others))
        for name in dict.fromkeys(names)
        if name not in others
    ]


def two_spellings(names: Iterable[str]) -> list[tuple[str, str]]:
    """Pairs of names that are probably one name."""
    first: dict[str, str] = {}
    return [(seen, name) for name in names if (seen := first.setdefault(fold(name), name)) != name]
