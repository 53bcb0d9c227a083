"""Dominion's table: rows for contest, choice and column names, then a row for each card."""

import datetime
import re
import sys
from collections import Counter
from collections.abc import Iterator, Sequence

from rig.elections.columns import (
    MAX_RANK,
    Export,
    Memo,
    by_name,
    container_of,
    counted,
    distinct,
    order_warning,
)
from rig.elections.detect import is_dominion_header
from rig.elections.grid import Grid, GridContest
from rig.elections.model import Cvrs
from rig.elections.names import tidy
from rig.elections.sources import Source
from rig.elections.tables import Row, Table, clean, refuse_rounded, refuse_total, table_of

_RULE = re.compile(
    r"(.*?) ?\( ?(?:Vote For ?= ?(\d{1,4})|Number of positions ?= ?(\d{1,4})[,;] ?Number of ranks ?= ?\d+) ?\)",
    re.I,
)
_RANK = re.compile(r"(.*?) ?\((\d{1,4})\)")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})[-/. ]+(\d{1,2}|[a-z]{3,9})[-/., ]+(\d{1,4})([ T][\d:.]+( ?[ap]m)?)?", re.I
)
_DAY_ZERO = datetime.date(1899, 12, 30)
_AS_EXPORTED = "Use the export as it came from the voting system."


def _contests(table: Table) -> tuple[int, int, list[GridContest]]:
    """The number of the row of choices, the first column of votes, and the contests."""
    if len(table.above) < 2 or not any(map(_RULE.fullmatch, map(tidy, table.above[-2][1]))):
        problem = 'needs two rows above it: contests, such as "Mayor (Vote For=1)", and their choices.'
        raise table.fail(table.number, problem, _AS_EXPORTED)
    (contests_row, titles), (choices_row, choices) = table.above[-2:]
    first = next(at for at, title in enumerate(titles) if _RULE.fullmatch(tidy(title)))
    last = max(at for row in (titles, choices) for at, cell in enumerate(row) if cell)
    contests: dict[tuple[str, int], GridContest] = {}
    run = 0
    for at in range(first, last + 1):
        title, choice = (tidy(row[at]) if at < len(row) else "" for row in (titles, choices))
        if not (rule := _RULE.fullmatch(title)):
            problem = f'column {at + 1} has "{title}" where a contest such as "Mayor (Vote For=1)" belongs.'
            raise table.fail(contests_row, problem, _AS_EXPORTED)
        ranked = _RANK.fullmatch(choice) if rule[3] else None
        if not choice or (rule[3] and not (ranked and 0 < int(ranked[2]) <= MAX_RANK)):
            raise table.fail(choices_row, f"column {at + 1} lacks its choice or its rank.", _AS_EXPORTED)
        target = (at, ranked[1], int(ranked[2])) if ranked else (at, choice, 0)
        contest = contests.get((title, run))
        # A title that comes back after another contest is a second contest with the same name.
        if contest is None:
            run = at
            contest = contests[title, run] = GridContest(rule[1], int(rule[2] or rule[3]))
        contest.targets.append(target)
    for contest in contests.values():
        if not contest.targets[0][2]:
            columns, names, _ = zip(*contest.targets, strict=True)
            names = tuple(distinct(names, [f"column {at + 1}" for at in columns]))
            contest.targets = [(at, name, 0) for at, name in zip(columns, names, strict=True)]
    return choices_row, first, list(contests.values())


def _cards(table: Table, first: int, seen: Counter[str]) -> Iterator[Row]:
    """Sums of redacted cards are no cards. They stand where a row's first number should."""
    at = table.column("cvrnumber", "tabulatornum", "batchid") or 0
    for row in table.rows:
        cells = row[1]
        if len(cells) <= at or not cells[at].isdigit():
            labels = [clean(cell) for cell in cells[:first]]
            if any("aggregat" in label.lower() for label in labels):
                seen["aggregated"] += 1
                seen["first aggregated"] = seen["first aggregated"] or row[0]
                continue
            refuse_total(labels, table.source.name, row[0])
        yield row


def _date_parts(text: str) -> list[int] | None:
    if re.fullmatch(r"[1-9][0-9]{4}", text):
        day = _DAY_ZERO + datetime.timedelta(int(text))
        return [day.year, day.month, day.day]
    if not (found := _DATE.fullmatch(text)):
        return None
    parts = [part if part.isdecimal() else part[:3].lower() for part in found.groups()[:3]]
    if not all(part.isdecimal() or part in _MONTHS for part in parts):
        return None
    return [int(part) if part.isdecimal() else _MONTHS.index(part) + 1 for part in parts]


def _id(imprinted: str, parts: Sequence[str], table: Table, number: int, seen: Counter[str]) -> str:
    """For a card whose ImprintedId is something other than tabulator-batch-record."""
    refuse_rounded(imprinted, table.source.name, number)
    date = _date_parts(imprinted)
    hyphenated = re.fullmatch(r"\d+-\d+-\d+", imprinted)
    long_year = re.fullmatch(r"(19|20)\d\d-\d\d-\d\d|\d\d-\d\d-(19|20)\d\d", imprinted)
    numbers = [int(part) for part in parts if re.fullmatch(r"[0-9]{1,9}", part)]
    if date is None or (hyphenated and (not long_year or date == numbers)):
        return imprinted
    if sorted(part % 100 if 1900 <= part < 2100 else part for part in date) == sorted(numbers) or sorted(
        date
    ) == sorted(numbers):
        seen["rebuilt"] += 1
        seen["first rebuilt"] = seen["first rebuilt"] or number
        return "-".join(parts)
    if imprinted.isdecimal():
        return imprinted
    problem = (
        f'a spreadsheet turned ImprintedId into a date ("{imprinted}"), and the other columns do not give it.'
    )
    raise table.fail(number, problem, _AS_EXPORTED)


def _ids(block: list[list[str]], numbers: Sequence[int], table: Table, seen: Counter[str]) -> list[str]:
    imprinted, unique, *parts = block[:5]
    built = list(map("-".join, zip(*parts, strict=True)))
    if imprinted == built:
        return imprinted
    for at, card_id in enumerate(imprinted):
        own = [part[at] for part in parts]
        if card_id and card_id != built[at]:
            built[at] = _id(card_id, own, table, numbers[at], seen)
        elif not card_id and unique[at]:
            built[at] = unique[at]
            seen["unique"] += 1
        elif not card_id:
            if not any(column[at] for column in block[:6]):
                problem = "has votes but no card: no CvrNumber, tabulator, batch or ID."
                raise table.fail(numbers[at], problem, "If it is a totals row, delete it.")
            built[at] = built[at] if all(own) and own[2].isdecimal() else ""
            seen["not imprinted"] += 1
    return built


def _notes(table: Table, seen: Counter[str], cards: int) -> Iterator[str]:
    fields = [
        table.header[at] for name in ("cvrnumber", "recordid") if (at := table.column(name)) is not None
    ]
    yield order_warning(*fields, "the order of rows")
    if table.column("countinggroup") is not None:
        yield "CountingGroup says how a card was cast, which can single out a voter in a small precinct."
    if seen["rebuilt"]:
        yield (
            f"{table.source.name}: a spreadsheet turned {counted(seen['rebuilt'], 'ImprintedId')} into dates (first in"
            f" row {seen['first rebuilt']}). They are rebuilt from TabulatorNum, BatchId and RecordId."
        )
    if seen["aggregated"]:
        yield (
            f"{table.source.name}: {counted(seen['aggregated'], 'aggregated row')} of redacted votes left out (first in"
            f" row {seen['first aggregated']}). An audit treats the cards behind them as phantoms."
        )
    if seen["unique"]:
        yield f"UniqueVotingIdentifier stands in for an empty ImprintedId on {counted(seen['unique'], 'card')}."
    if 0 < seen["not imprinted"] < cards:
        yield f"ImprintedId is empty on {counted(seen['not imprinted'], 'card')}. Tabulator-batch-record stands in."


def _read(table: Table) -> Export:
    names_row, first, contests = _contests(table)
    table.header = table.header[:first]
    headings = (
        "imprintedid",
        "uniquevotingidentifier",
        "tabulatornum",
        "batchid",
        "recordid",
        "cvrnumber",
        "ballottype",
    )
    grid, seen = Grid(table, first, contests), Counter[str]()
    ids: list[str] = []
    containers: list[str] = []
    details: dict[str, list[str]] = {name: [] for name in ("tabulator", "batch", "record", "number", "style")}
    joined: Memo[tuple[str, str], str] = Memo(lambda pair: container_of(*pair))
    for block in grid.read(_cards(table, first, seen), [table.column(name) for name in headings]):
        ids += _ids(block, grid.rows[len(ids) :], table, seen)
        containers += map(joined.__getitem__, zip(block[2], block[3], strict=True))
        for name, column in zip(details, block[2:], strict=True):
            details[name] += column if name == "number" else map(sys.intern, column)
    notes = list(_notes(table, seen, len(ids)))
    keys = [f"column {contest.targets[0][0] + 1}" for contest in contests]
    columns = by_name(list(zip(keys, grid.columns(notes), strict=True)), notes)
    imprinted = seen["not imprinted"] < len(ids)
    id_field = "ImprintedId" if imprinted else "TabulatorNum-BatchId-RecordId"
    format = "dominion-xlsx" if table.source.sheet else "dominion-csv"
    details = {name: column for name, column in details.items() if any(column)}
    cvrs = Cvrs(format, ids, containers, columns, notes, id_field, imprinted, details)
    return Export(cvrs, table.source.name, names_row=names_row)


def read(sources: Sequence[Source], companions: Sequence[Source]) -> Iterator[Export]:
    return (_read(table_of(source, is_dominion_header)) for source in sources)
