"""Tables with a column for each target on the ballot, holding 1, 0 or nothing (Dominion and Clear Ballot)."""

import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from rig.elections.columns import MAX_CONTESTS, Memo, column_of, counted, ranking_of
from rig.elections.model import REDACTED, ContestColumn, Vote
from rig.elections.tables import Row, Table, clean, clean_all

EMPTY, UNMARKED, MARKED, HIDDEN, UNKNOWN = range(5)
_BLOCK_CELLS = 1 << 19
# Up to this many targets, two bits each, a contest's pattern is an index into a table.
_NARROW = 8

# Cells are joined with NUL, which no text holds. So the byte before an empty cell's end is NUL.
_PLAIN = {0: EMPTY, ord("0"): UNMARKED, ord("1"): MARKED, ord("*"): HIDDEN}
_BY_LAST_BYTE = bytes(_PLAIN.get(byte, UNKNOWN) for byte in range(256))


def _state(cell: str) -> int:
    cell = clean(cell)
    # One of Dominion's export options adds how much of the target is filled: 1 (97%).
    if found := re.fullmatch(r"([01])([.,]0+)?\s*(\(\d+\s*%\))?", cell):
        return MARKED if found[1] == "1" else UNMARKED
    if re.fullmatch(r"\*+|\W*redacted\W*", cell, re.I):
        return HIDDEN
    return UNKNOWN if cell else EMPTY


@dataclass(slots=True)
class GridContest:
    """`targets` holds (column, name, rank). The rank is 0 in a contest without ranks."""

    name: str
    votes_allowed: int | None
    targets: list[tuple[int, str, int]] = field(default_factory=list)


class _Patterns:
    def __init__(self, contest: GridContest, first: int) -> None:
        self.contest = contest
        self.columns = [column - first for column, _, _ in contest.targets]
        self.ranked = any(rank for _, _, rank in contest.targets)
        self.raws: list[bytes] = []
        self.numbers: Memo[bytes, int] = Memo(self._new)
        self.table = np.full(4 ** len(self.columns) if len(self.columns) <= _NARROW else 0, -1, np.int32)
        self.index = array("i")

    def _new(self, states: bytes) -> int:
        self.raws.append(states)
        return len(self.raws) - 1

    def add(self, by_column: NDArray[np.uint8]) -> None:
        states = by_column[self.columns]
        if not len(self.table):
            cards = np.ascontiguousarray(states.T).view(f"V{len(states)}").ravel().tolist()
            self.index.extend(map(self.numbers.__getitem__, cards))
            return
        keys = states[0].astype(np.uint16)
        for row in states[1:]:
            keys = keys << 2 | row
        numbers = self.table.take(keys)
        if len(new := np.flatnonzero(numbers < 0)):
            for card in new[np.unique(keys[new], return_index=True)[1]]:
                self.table[keys[card]] = self._new(states[:, card].tobytes())
            numbers = self.table.take(keys)
        self.index.frombytes(numbers.tobytes())

    def _vote(self, states: bytes) -> Vote | None:
        if HIDDEN in states:
            return REDACTED
        if not any(states):
            return None
        targets = self.contest.targets
        marks = [(targets[at][2], targets[at][1]) for at, state in enumerate(states) if state == MARKED]
        return ranking_of(marks) if self.ranked else tuple(name for _, name in marks)

    def column(self, rows: Sequence[int], notes: list[str]) -> ContestColumn:
        index, contest = np.frombuffer(self.index, np.int32), self.contest
        patchy = [at for at, raw in enumerate(self.raws) if EMPTY in raw and any(raw) and HIDDEN not in raw]
        if patchy:
            cards = np.flatnonzero(np.isin(index, patchy))
            notes.append(
                f'"{contest.name}" has only some of its cells filled on {counted(len(cards), "card")}'
                f" (first in row {rows[cards[0]]}). The empty cells are read as not marked."
            )
        votes, names = [self._vote(raw) for raw in self.raws], [name for _, name, _ in contest.targets]
        return column_of(contest.name, votes, index, names, contest.votes_allowed, self.ranked)


class Grid:
    """The votes fill the columns from `first` to the last target's."""

    def __init__(self, table: Table, first: int, contests: Sequence[GridContest]) -> None:
        if len(contests) > MAX_CONTESTS:
            mend = "Export only the contests to be audited."
            raise table.fail(table.number, f"has over {MAX_CONTESTS:,} contests.", mend)
        self.rows = array("i")
        self._table, self._first = table, first
        self._width = max(column for contest in contests for column, _, _ in contest.targets) + 1
        self._patterns = [_Patterns(contest, first) for contest in contests]
        self._states: Memo[str, int] = Memo(_state)

    def read(self, rows: Iterable[Row], wanted: Sequence[int | None]) -> Iterator[list[list[str]]]:
        """Takes in the votes, and yields the wanted other columns, a block of cards at a time."""
        first, width, join = self._first, self._width, "\0".join
        heads: list[str] = []
        votes: list[str] = []
        size = max(256, _BLOCK_CELLS // width)
        for number, cells in rows:
            if len(cells) != width:
                cells = self._table.fit((number, cells), width, width)
            self.rows.append(number)
            heads += cells[:first]
            del cells[:first]
            votes.append(join(cells))
            if len(votes) == size:
                yield self._block(heads, votes, wanted)
                heads, votes = [], []
        if votes:
            yield self._block(heads, votes, wanted)

    def _block(self, heads: list[str], votes: list[str], wanted: Sequence[int | None]) -> list[list[str]]:
        states = self._plain_states(votes)
        if states is None:
            cells = chain.from_iterable(row.split("\0") for row in votes)
            states = bytes(map(self._states.__getitem__, cells))
        if UNKNOWN in states:
            raise self._unknown(votes, states.index(UNKNOWN))
        by_column = np.ascontiguousarray(np.frombuffer(states, np.uint8).reshape(len(votes), -1).T)
        for patterns in self._patterns:
            patterns.add(by_column)
        return [[""] * len(votes) if at is None else clean_all(heads[at :: self._first]) for at in wanted]

    @staticmethod
    def _plain_states(votes: list[str]) -> bytes | None:
        """The quick way, for blocks in which every cell is empty or one known character."""
        text = np.frombuffer("\0".join(["", *votes, ""]).encode(), np.uint8)
        ends = text == 0
        if not (ends[1:] | ends[:-1]).all():
            return None
        states = text[:-1].compress(ends[1:]).tobytes().translate(_BY_LAST_BYTE)
        return None if UNKNOWN in states else states

    def _unknown(self, votes: list[str], at: int) -> Exception:
        card, column = divmod(at, self._width - self._first)
        cell = votes[card].split("\0")[column]
        problem = f'column {self._first + column + 1} holds "{cell[:40]}" where a vote is 1, 0 or empty.'
        mend = "If the row is a total or a second header, delete it. Otherwise export the file again."
        return self._table.fail(self.rows[card - len(votes)], problem, mend)

    def columns(self, notes: list[str]) -> list[ContestColumn]:
        return [patterns.column(self.rows, notes) for patterns in self._patterns]
