"""Hart Verity: one XML file for each sheet. A separate CSV may give the imprinted IDs."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from rig.elections.columns import (
    MAX_RANK,
    Details,
    Export,
    Gatherer,
    by_name,
    column_of,
    counted,
    order_warning,
    overvoted,
    ranking_of,
)
from rig.elections.detect import is_hart_header
from rig.elections.errors import InputError
from rig.elections.model import INVALID_WRITE_IN, WRITE_IN, ContestColumn, Cvrs, Vote
from rig.elections.names import tidy
from rig.elections.sources import Source
from rig.elections.tables import clean, refuse_rounded, refuse_total, table_of
from rig.elections.xml_stream import xml_children

_MEND = "Export the file again."


# An empty element comes as "", hence the `| str` on each element that holds others.
class _WriteIn(msgspec.Struct):
    Text: str = ""
    WriteInDataStatus: str = ""


class _Option(msgspec.Struct):
    Value: str = "1"
    Name: str = ""
    Id: str = ""
    WriteInData: _WriteIn | str | None = None


class _Options(msgspec.Struct):
    Option: list[_Option] = []


class _Contest(msgspec.Struct):
    Name: str
    Id: str = ""
    Options: _Options | str = ""
    Undervotes: int = 0
    Overvoted: str | None = None


class _Contests(msgspec.Struct):
    Contest: list[_Contest] = []


class _Named(msgspec.Struct):
    Name: str = ""


class _Sheet(msgspec.Struct):
    Contests: _Contests | str
    CvrGuid: str = ""
    BatchNumber: str = ""
    BatchSequence: str = ""
    PrecinctSplit: _Named | str = ""
    Party: _Named | str = ""


class _Raw(NamedTuple):
    """`marks` holds (name, value). A value is 1, or a mask of ranks in which 010 is second."""

    contest: tuple[str, str]
    marks: tuple[tuple[str, str], ...]
    undervotes: int
    overvoted: bool


def _name(option: _Option) -> str:
    data = option.WriteInData
    if data is None:
        return tidy(option.Name) or option.Id
    if isinstance(data, str) or data.WriteInDataStatus not in ("Resolved", "Rejected"):
        return WRITE_IN
    return (
        INVALID_WRITE_IN
        if data.WriteInDataStatus == "Rejected"
        else tidy(option.Name or data.Text) or WRITE_IN
    )


def _raw(contest: _Contest, file: str) -> _Raw:
    options = [] if isinstance(contest.Options, str) else contest.Options.Option
    for option in options:
        if option.Value.strip("01") or len(option.Value) > MAX_RANK:
            problem = f'has Value "{option.Value[:40]}", which is neither 1 nor a mask of ranks.'
            raise InputError(problem, file=file, place=f'contest "{tidy(contest.Name)}"', mend=_MEND)
    marks = tuple((_name(option), option.Value) for option in options if "1" in option.Value)
    overvote = contest.Overvoted is not None and contest.Overvoted.lower() not in ("false", "0")
    return _Raw((tidy(contest.Name), contest.Id), marks, contest.Undervotes, overvote)


def _sheet(source: Source) -> _Sheet:
    with source.open() as stream:
        data = {tag: value for tag, value, _ in xml_children(stream, source.name, ("Contest", "Option"))}
    try:
        return msgspec.convert(data, _Sheet, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(f"is not a Hart CVR: {error}.", file=source.name, mend=_MEND) from None


def _column(name: str, raws: list[_Raw], index: NDArray[np.int32]) -> ContestColumn:
    """Votes allowed is not stated. Marks and undervotes add up to it on any sheet without an overvote."""
    ranked = any(len(value) > 1 for raw in raws for _, value in raw.marks)
    allowed = (
        1
        if ranked
        else max((len(raw.marks) + raw.undervotes for raw in raws if not raw.overvoted), default=0)
    )
    votes: list[Vote] = []
    for raw in raws:
        names = tuple(name for name, _ in raw.marks)
        if ranked:
            votes.append(
                ranking_of((bit.end(), name) for name, mask in raw.marks for bit in re.finditer("1", mask))
            )
        else:
            votes.append(overvoted(names, allowed or None) if raw.overvoted else names)
    return column_of(name, votes, index, (), allowed or None, ranked)


def _imprints(companions: Sequence[Source]) -> dict[str, tuple[str, str]]:
    """CvrId to the imprinted ID and the tabulator."""
    imprints: dict[str, tuple[str, str]] = {}
    for table in (table_of(source, is_hart_header) for source in companions):
        columns = [table.column(name) for name in ("cvrid", "uniqueidentifier", "workstation")]
        for row in table.rows:
            cells = table.fit(row, len(table.header), 0)
            guid, card_id, workstation = ("" if at is None else clean(cells[at]) for at in columns)
            refuse_total([guid], table.source.name, row[0])
            refuse_rounded(card_id, table.source.name, row[0])
            if imprints.setdefault(guid.lower(), (card_id, workstation)) != (card_id, workstation):
                raise table.fail(row[0], f"gives CvrId {guid} a second ID or workstation.", _MEND)
    return imprints


def read(sources: Sequence[Source], companions: Sequence[Source]) -> Iterator[Export]:
    file = sources[0].name if len(sources) == 1 else sources[0].folder
    imprints, seen = _imprints(companions), Counter[bool]()
    cards: Gatherer[tuple[str, str], _Raw] = Gatherer(file, attrgetter("contest"))
    details = Details("tabulator", "batch", "position", "number", "style")
    for source in sources:
        sheet = _sheet(source)
        contests = [] if isinstance(sheet.Contests, str) else sheet.Contests.Contest
        guid = sheet.CvrGuid or re.sub(r"^.*/(1_)?|\.xml$", "", source.name)
        card_id, workstation = imprints.get(guid.lower(), ("", ""))
        cards.add(card_id or guid, [_raw(contest, source.name) for contest in contests])
        style = " ".join(part.Name for part in (sheet.PrecinctSplit, sheet.Party) if isinstance(part, _Named))
        details.add(workstation, sheet.BatchNumber, sheet.BatchSequence, guid, style)
        seen[bool(card_id)] += 1
    notes = [
        order_warning("BatchSequence", "the files' dates")
        if "position" in details.columns()
        else order_warning("the files' dates")
    ]
    if not companions:
        notes.append("If the cards were imprinted, name the CSV of scanned ballot information too.")
    elif seen[False]:
        notes.append(
            f"The scanned ballot information has no ID for {counted(seen[False], 'card')}. CvrGuid stands in."
        )
    columns = by_name(
        [(key, _column(name, raws, index)) for (name, key), raws, index in cards.contests()], notes
    )
    id_field = "UniqueIdentifier" if seen[True] else "CvrGuid"
    cvrs = Cvrs(
        "hart-xml",
        cards.ids,
        details.containers(),
        columns,
        notes,
        id_field,
        seen[True] > 0,
        details.columns(),
    )
    yield Export(cvrs, file)
