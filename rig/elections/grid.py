"""Tables with a column for each target on the ballot, holding 1, 0 or nothing (Dominion and Clear Ballot)."""

import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from rig.elections.columns import MAX_CONTESTS, Memo, by_name, column_of, counted, distinct, ranking_of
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


@dataclass(frozen=True, slots=True)
class Target:
    """`key` is the same for all of one candidate's targets. `rank` is 0 in a contest without ranks."""

    column: int
    key: str
    name: str
    rank: int = 0


@dataclass(slots=True)
class GridContest:
    """`key` is the export's ID for it, if it has one."""

    name: str
    votes_allowed: int | None
    key: str = ""
    targets: list[Target] = field(default_factory=list)


class _Patterns:
    def __init__(self, contest: GridContest, first: int) -> None:
        self.contest = contest
        self.columns = [target.column - first for target in contest.targets]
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

    def _namesakes(self) -> list[list[int]]:
        """Targets that are never on one card are of different contests, though the header gives one name."""
        shown = [raw for raw in self.raws if any(raw) and HIDDEN not in raw]
        groups = sorted({tuple(at for at, state in enumerate(raw) if state) for raw in shown})
        targets = [at for group in groups for at in group]
        if len(groups) > 1 and len(set(targets)) == len(targets) and any(UNMARKED in raw for raw in shown):
            return [list(group) for group in groups]
        return [list(range(len(self.columns)))]

    def contests(self, rows: Sequence[int], notes: list[str]) -> Iterator[tuple[str, ContestColumn]]:
        index, groups = np.frombuffer(self.index, np.int32), self._namesakes()
        for group in groups:
            contest = replace(self.contest, targets=[self.contest.targets[at] for at in group])
            raws = [bytes(raw[at] for at in group) for raw in self.raws] if len(groups) > 1 else self.raws
            column = _column(contest, raws, index.copy() if len(groups) > 1 else index, rows, notes)
            yield contest.key or f"column {contest.targets[0].column + 1}", column


def _column(
    contest: GridContest, raws: list[bytes], index: NDArray[np.int32], rows: Sequence[int], notes: list[str]
) -> ContestColumn:
    if patchy := [at for at, raw in enumerate(raws) if EMPTY in raw and any(raw) and HIDDEN not in raw]:
        cards = np.flatnonzero(np.isin(index, patchy))
        notes.append(
            f'"{contest.name}" has only some of its cells filled on {counted(len(cards), "card")}'
            f" (first in row {rows[cards[0]]}). The empty cells are read as not marked."
        )
    names = distinct({target.key: target.name for target in contest.targets}, contest.name, notes)
    marks = [(target.rank, names[target.key]) for target in contest.targets]
    ranked = any(rank for rank, _ in marks)

    def vote(states: bytes) -> Vote | None:
        if HIDDEN in states or not any(states):
            return REDACTED if any(states) else None
        made = [mark for mark, state in zip(marks, states, strict=True) if state == MARKED]
        return ranking_of(made) if ranked else tuple(name for _, name in made)

    return column_of(
        contest.name, list(map(vote, raws)), index, names.values(), contest.votes_allowed, ranked
    )


class Grid:
    """The votes fill the columns from `first` to the last target's."""

    def __init__(self, table: Table, first: int, contests: Sequence[GridContest]) -> None:
        if len(contests) > MAX_CONTESTS:
            mend = "Export only the contests to be audited."
            raise table.fail(table.number, f"has over {MAX_CONTESTS:,} contests.", mend)
        self.rows = array("i")
        self._table, self._first = table, first
        self._width = max(target.column for contest in contests for target in contest.targets) + 1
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

    def columns(self, notes: list[str]) -> dict[str, ContestColumn]:
        return by_name(
            [one for patterns in self._patterns for one in patterns.contests(self.rows, notes)], notes
        )
