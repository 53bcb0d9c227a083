"""Nonesuch's own form for CVRs and readings: one JSON object on a line for each card."""

import io
import json
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import IO, Any

import msgspec
import numpy as np

from rig.elections.atomic import write_file
from rig.elections.errors import InputError
from rig.elections.model import ABSENT, REDACTED, ContestColumn, Cvrs, Mark, Record, Scores, Vote, names_in
from rig.elections.names import tidy
from rig.elections.text import as_utf8

FORM = 'Write each card on one line, like {"id": "17", "votes": {"Mayor": ["Alice"]}}.'
MAX_SCORE = 1_000_000
# Small enough for a batch's objects to stay in the processor's cache.
_BATCH_BYTES = 1 << 16


class _Line(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    id: str | None
    # Left as text, so that each distinct vote is parsed once and not once a card.
    votes: dict[str, msgspec.Raw]
    container: str | None = ""


_decode_line = msgspec.json.Decoder(_Line).decode
_MALFORMED = (msgspec.MsgspecError, ValueError, RecursionError)


def _name(value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f"{json.dumps(value)[:40]} is not a name in quotes")
    return tidy(value)


def _mark(value: object) -> Mark:
    if value is None:
        return ()
    if not isinstance(value, list):
        return _name(value)
    names = tuple(map(_name, value))
    return names[0] if len(names) == 1 else names


def vote_from_json(value: object) -> Vote:
    """Raises ValueError, saying what is wrong."""
    if isinstance(value, list):
        return tuple(map(_mark, value))
    if isinstance(value, dict):
        if not all(type(score) is int and 0 <= score <= MAX_SCORE for score in value.values()):
            raise ValueError(f"a score must be a whole number from 0 to {MAX_SCORE:,}")
        points = {_name(name): score for name, score in value.items()}
        if len(points) < len(value):
            raise ValueError("a name is scored twice")
        return Scores(tuple(sorted(points.items()))) if points else ()
    if value == REDACTED.value:
        return REDACTED
    raise ValueError('a vote must be a list of names, an object of scores, or "redacted"')


def vote_to_json(vote: Vote) -> Any:
    if isinstance(vote, Scores):
        return dict(vote.points)
    if isinstance(vote, tuple):
        return [mark if isinstance(mark, str) else list(mark) or None for mark in vote]
    return vote.value


def to_line(record: Record) -> str:
    container = {"container": record.container} if record.container else {}
    votes = {name: vote_to_json(vote) for name, vote in record.votes.items()}
    return json.dumps({"id": record.id, **container, "votes": votes}, ensure_ascii=False)


def from_line(text: str | bytes, file: object = "", place: str = "") -> Record:
    try:
        line = _decode_line(text)
        votes = {_name(name): vote_from_json(msgspec.json.decode(raw)) for name, raw in line.votes.items()}
        if len(votes) < len(line.votes):
            raise ValueError("a contest is given twice")
    except _MALFORMED as error:
        raise InputError(f"is not a card: {error}.", file=file, place=place, mend=FORM) from None
    return Record(line.id or None, votes, line.container or "")


def write_native(path: Path, records: Iterable[Record]) -> None:
    write_file(path, "".join(f"{to_line(record)}\n" for record in records).encode())


def _records(lines: Iterable[bytes], file: object, first: int = 1) -> list[Record]:
    return [from_line(line, file, f"line {at}") for at, line in enumerate(lines, first) if line.strip()]


def parse_readings(data: bytes, file: object) -> list[Record]:
    return _records(as_utf8(io.BytesIO(data), file), file)


def read_readings(path: Path) -> list[Record]:
    return parse_readings(path.read_bytes(), path)


class _Codes(dict[tuple[str, bytes], int]):
    """Numbers each distinct (contest, text of a vote) as it is first met."""

    def __init__(self) -> None:
        self.contests: dict[str, int] = {}
        self.patterns: list[dict[Vote, int]] = []
        self.contest_of: list[int] = []
        self.pattern_of: list[int] = []

    def __missing__(self, key: tuple[str, bytes]) -> int:
        vote = vote_from_json(msgspec.json.decode(key[1]))
        contest = self.contests.setdefault(_name(key[0]), len(self.contests))
        if contest == len(self.patterns):
            self.patterns.append({})
        self.contest_of.append(contest)
        self.pattern_of.append(self.patterns[contest].setdefault(vote, len(self.patterns[contest])))
        self[key] = len(self)
        return self[key]


def _batches(stream: IO[bytes], file: str, codes: _Codes) -> Iterator[tuple[list[_Line], list[int]]]:
    """Yields cards, and the codes of all their votes end to end. No Python statement runs for each vote."""
    text, first = as_utf8(stream, file), 1
    while lines := text.readlines(_BATCH_BYTES):
        try:
            cards = list(map(_decode_line, filter(bytes.strip, lines)))
            votes = [card.votes for card in cards]
            texts = map(bytes, chain.from_iterable(map(dict.values, votes)))
            found = list(map(codes.__getitem__, zip(chain.from_iterable(votes), texts, strict=True)))
        except _MALFORMED:
            _records(lines, file, first)  # Goes over the batch again, to name the line.
            raise
        yield cards, found
        first += len(lines)


def read_native(stream: IO[bytes], file: str) -> Cvrs:
    codes = _Codes()
    ids: list[str] = []
    containers: list[str] = []
    shared: dict[str | None, str] = {None: ""}
    sizes: list[int] = []
    parts = []
    for cards, found in _batches(stream, file, codes):
        ids += [card.id or "" for card in cards]
        containers += [shared.setdefault(card.container, card.container or "") for card in cards]
        sizes += [len(card.votes) for card in cards]
        parts.append(np.array(found, dtype=np.int32))
    if not ids:
        raise InputError("holds no cards.", file=file, mend=FORM)
    every = np.concatenate(parts)
    index = np.full((len(codes.contests), len(ids)), ABSENT, dtype=np.int32)
    rows = np.repeat(np.arange(len(ids), dtype=np.int32), sizes)
    index[np.array(codes.contest_of, np.int32)[every], rows] = np.array(codes.pattern_of, np.int32)[every]
    if np.count_nonzero(index != ABSENT) < len(every):
        card = ids[int(np.argmax((index != ABSENT).sum(axis=0) < sizes))]
        raise InputError("gives a contest twice.", file=file, place=f"card {card}", mend="Keep one.")
    contests = {}
    for name, at in codes.contests.items():
        patterns = list(codes.patterns[at])
        candidates = list(dict.fromkeys(chain.from_iterable(map(names_in, patterns))))
        contests[name] = ContestColumn(name, patterns, index[at], candidates)
    return Cvrs("nonesuch", ids, containers, contests)
