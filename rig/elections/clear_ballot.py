"""Clear Ballot's CSV. Newer headers name each choice; older ones refer to lookup tables."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from rig.elections.columns import MAX_RANK, Details, Export, by_name, counted, distinct, order_warning
from rig.elections.detect import is_clear_ballot_header, is_clear_ballot_lookup
from rig.elections.grid import Grid, GridContest
from rig.elections.model import Cvrs
from rig.elections.names import tidy
from rig.elections.sources import Source
from rig.elections.tables import Row, Table, clean, refuse_total, table_of

_BARE = re.compile(r"Choice_(\d+)_\d+", re.I)
# Names may hold colons, so the rule in the middle is the landmark.
_NAMED = re.compile(
    r"Choice_(?P<id>\d+)_\d+:(?P<contest>.*?)(?::(?P<rank>\d{1,4}))?"
    r":(?:Vote For|Number of Winners)[^:\d]*(?P<allowed>\d{1,4}) ?:(?P<name>.*?)(?::[^:]*)?",
    re.I,
)
_HEADINGS = (
    "ballotid",
    "status",
    "remade",
    "scancomputername",
    "boxid",
    "boxposition",
    "rownumber",
    "ballotstyleid",
)
_AS_EXPORTED = "Use the export as it came from the voting system."


def _lookup(companions: Sequence[Source], *headings: str) -> dict[str, list[str]]:
    """The first heading's cell to the other headings' cells."""
    found: dict[str, list[str]] = {}
    for table in (table_of(source, is_clear_ballot_lookup) for source in companions):
        columns = [at for name in headings if (at := table.column(name)) is not None]
        for row in table.rows if len(columns) == len(headings) else ():
            cells = table.fit(row, len(table.header), max(columns) + 1)
            key, *values = (tidy(clean(cells[at])) for at in columns)
            if found.setdefault(key, values) != values:
                raise table.fail(
                    row[0], f"gives ID {key} a second meaning.", "Name one election's files at a time."
                )
    return found


def _contests(table: Table, first: int, companions: Sequence[Source]) -> dict[str, GridContest]:
    choices = _lookup(companions, "choiceid", "contestid", "choicename")
    titles = _lookup(companions, "contestid", "contestname")
    contests: dict[str, GridContest] = {}
    choice_ids: dict[int, str] = {}
    last = max(at for at, cell in enumerate(table.header) if cell)
    for at, cell in enumerate(map(tidy, table.header[first : last + 1]), first):
        if (named := _NAMED.fullmatch(cell)) and int(named["rank"] or 1) in range(1, MAX_RANK + 1):
            title, name, choice_ids[at] = named["contest"].strip(), named["name"].strip(), named["id"]
            contest = contests.setdefault(
                f"{title}, vote for {named['allowed']}", GridContest(title, int(named["allowed"]))
            )
            contest.targets.append((at, name, int(named["rank"] or 0)))
        elif (bare := _BARE.fullmatch(cell)) and bare[1] in choices and choices[bare[1]][0] in titles:
            (key, name), choice_ids[at] = choices[bare[1]], bare[1]
            contests.setdefault(key, GridContest(titles[key][0], None)).targets.append((at, name, 0))
        elif bare:
            problem = f'"{cell}" has no name in the choices and contests tables.'
            raise table.fail(
                table.number, problem, "Name those two CSV files too, or the folder that has them."
            )
        else:
            problem = f'column {at + 1} ("{cell}") is not like "Choice_1_2:Mayor:Vote For 1:Name:Party".'
            raise table.fail(table.number, problem, _AS_EXPORTED)
    for contest in contests.values():
        own = {choice_ids[at]: name for at, name, _ in contest.targets}
        names = dict(zip(own, distinct(list(own.values()), list(own)), strict=True))
        contest.targets = [(at, names[choice_ids[at]], rank) for at, _, rank in contest.targets]
    return contests


def _cards(table: Table, first: int) -> Iterator[Row]:
    at = table.column("ballotid") or 0
    for number, cells in table.rows:
        if len(cells) <= at or "+" not in cells[at]:
            refuse_total([clean(cell) for cell in cells[:first]], table.source.name, number)
            if len(cells) > at and not clean(cells[at]):
                raise table.fail(number, "has no BallotID.", "If it is a totals row, delete it.")
        yield number, cells


def _read(table: Table, companions: Sequence[Source]) -> Export:
    first = next((at for at, cell in enumerate(table.header) if _BARE.match(cell)), 0)
    legacy = _BARE.fullmatch(table.header[first])
    contests = _contests(table, first, companions if legacy else ())
    table.header = table.header[:first]
    grid, seen = Grid(table, first, list(contests.values())), Counter[str]()
    details = Details("tabulator", "batch", "position", "number", "style")
    ids: list[str] = []
    for block in grid.read(_cards(table, first), [table.column(name) for name in _HEADINGS]):
        for card_id, status, remade, scanner, box, *rest in zip(*block, strict=True):
            ids.append(card_id)
            details.add(scanner, box or card_id.rpartition("+")[0], *rest)
            seen["remade" if remade == "1" else "sound" if status in ("0", "") else "doubtful"] += 1
    notes = [order_warning("BallotID", "RowNumber", "BoxPosition")]
    if seen["remade"]:
        notes.append(f"The adjudicated (Remade) votes are used for {counted(seen['remade'], 'card')}.")
    if seen["doubtful"]:
        cards = counted(seen["doubtful"], "card")
        notes.append(
            f"Status says unreadable or obstructed, and not remade, for {cards}. The votes are read as given."
        )
    columns = by_name(list(zip(contests, grid.columns(notes), strict=True)), notes)
    format = "clear-ballot-csv" + ("-legacy" if legacy else "")
    cvrs = Cvrs(format, ids, details.containers(), columns, notes, "BallotID", False, details.columns())
    return Export(cvrs, table.source.name, names_row=table.number)


def read(sources: Sequence[Source], companions: Sequence[Source]) -> Iterator[Export]:
    return (_read(table_of(source, is_clear_ballot_header), companions) for source in sources)
