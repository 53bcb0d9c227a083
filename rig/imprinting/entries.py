"""The set of imprinted cards, in a form whose bytes depend on that set alone.

The whole ledger is rewritten for each card, so it has to be small: IDs in order, each contest's
distinct votes once and in order, and for each card an index into those.
"""

import bisect
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

Phase = Literal["setup", "open", "closed"]
# Contest to vote, as in the audit's native format.
Votes = Mapping[str, Any]

_ID_LENGTH = 29


@dataclass(frozen=True, slots=True)
class _Column:
    """Card i voted `patterns[index[i] - 1]`, a JSON text; 0 is a card without the contest."""

    patterns: list[str]
    index: NDArray[np.uint32]

    def with_row(self, row: int, pattern: str | None) -> "_Column":
        patterns, index, number = self.patterns, self.index, 0
        if pattern is not None:
            number = bisect.bisect_left(patterns, pattern) + 1
            if patterns[number - 1 : number] != [pattern]:
                patterns = [*patterns[: number - 1], pattern, *patterns[number - 1 :]]
                index = index + (index >= number)
        return _Column(patterns, np.concatenate([index[:row], [np.uint32(number)], index[row:]]))


def _index_type(patterns: list[str]) -> str:
    return "<u1" if len(patterns) < 2**8 else "<u2" if len(patterns) < 2**16 else "<u4"


@dataclass(frozen=True, slots=True)
class Entries:
    phase: Phase = "setup"
    container: str = ""
    # A digest of the settings with which a test print last passed.
    tested: str = ""
    ids: list[str] = field(default_factory=list)
    spoiled: list[str] = field(default_factory=list)
    # Only a count: a flag would single out the card of a voter whom the workers remember.
    in_doubt: int = 0
    with_votes: int = 0
    contests: Mapping[str, _Column] = field(default_factory=dict)

    def has_card(self, card_id: str) -> bool:
        at = bisect.bisect_left(self.ids, card_id)
        return self.ids[at : at + 1] == [card_id]

    def has_used(self, card_id: str) -> bool:
        return self.has_card(card_id) or card_id in self.spoiled

    def with_card(self, card_id: str, votes: Votes | None, *, in_doubt: bool = False) -> "Entries":
        row = bisect.bisect_left(self.ids, card_id)
        patterns = {name: canonical(vote).decode() for name, vote in (votes or {}).items()}
        blank = _Column([], np.zeros(len(self.ids), dtype=np.uint32))
        return replace(
            self,
            ids=[*self.ids[:row], card_id, *self.ids[row:]],
            in_doubt=self.in_doubt + in_doubt,
            with_votes=self.with_votes + (votes is not None),
            contests={
                name: self.contests.get(name, blank).with_row(row, patterns.get(name))
                for name in sorted({*self.contests, *patterns})
            },
        )

    def with_spoiled(self, card_id: str) -> "Entries":
        return replace(self, spoiled=sorted([*self.spoiled, card_id]))

    def cards(self) -> Iterator[tuple[str, Votes]]:
        """In the order of their IDs."""
        columns = [
            (name, [msgspec.json.decode(pattern) for pattern in column.patterns], column.index.tolist())
            for name, column in self.contests.items()
        ]
        for row, card_id in enumerate(self.ids):
            yield card_id, {name: votes[index[row] - 1] for name, votes, index in columns if index[row]}

    def to_bytes(self) -> bytes:
        head = {
            "phase": self.phase,
            "container": self.container,
            "tested": self.tested,
            "cards": len(self.ids),
            "spoiled": self.spoiled,
            "in_doubt": self.in_doubt,
            "with_votes": self.with_votes,
            "contests": {name: column.patterns for name, column in self.contests.items()},
        }
        indexes = [c.index.astype(_index_type(c.patterns)).tobytes() for c in self.contests.values()]
        return b"".join([msgspec.json.encode(head), b"\n", "".join(self.ids).encode(), *indexes])

    @classmethod
    def from_bytes(cls, stored: bytes) -> "Entries":
        line, _, body = stored.partition(b"\n")
        head = msgspec.json.decode(line)
        cards = head.pop("cards")
        at = cards * _ID_LENGTH
        ids = [body[start : start + _ID_LENGTH].decode() for start in range(0, at, _ID_LENGTH)]
        contests = {}
        for name, patterns in head.pop("contests").items():
            index = np.frombuffer(body, _index_type(patterns), cards, at)
            contests[name] = _Column(patterns, index.astype(np.uint32))
            at += index.nbytes
        return cls(ids=ids, contests=contests, **head)


def canonical(value: object) -> bytes:
    return msgspec.json.encode(value, order="sorted")
