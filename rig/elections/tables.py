"""Rows of text from a CSV file or a sheet, however it was saved."""

import csv
import re
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

from rig.elections.errors import InputError
from rig.elections.sources import Source
from rig.elections.text import utf8_chunks

# A row's number is the one that a spreadsheet shows.
Row = tuple[int, list[str]]

MAX_LINE_BYTES = 4 << 20
MAX_TITLE_ROWS = 50
AS_EXPORTED = "Use the export as it came from the voting system."

_TOTAL = re.compile(
    r"((grand|sub)[ -]?)?totals?\b( (of|for|all|number|ballots?|cards?|votes|count)\b.*|\W*[\d,. ]*)"
    r"|.* (sub-?)?totals?:?|sum:?",
    re.I,
)


def clean(cell: str) -> str:
    """Without stray spaces, or the ="..." that keeps a spreadsheet from changing it."""
    cell = cell.strip()
    return cell[2:-1].replace('""', '"').strip() if cell.startswith('="') and cell.endswith('"') else cell


def clean_all(cells: list[str]) -> list[str]:
    return list(map(clean if '"' in "".join(cells) else str.strip, cells))


def heading(cell: str) -> str:
    """A column's name with only its letters and digits, in lower case."""
    return "".join(filter(str.isalnum, cell.casefold()))


def refuse_total(labels: Sequence[str], file: str, number: int) -> None:
    for label in labels:
        if len(label) < 200 and _TOTAL.fullmatch(label.strip()):
            problem = f'is a totals row ("{label.strip()}"), and counting it would count its cards twice.'
            raise InputError(problem, file=file, place=f"row {number}", mend="Delete that row.")


def refuse_rounded(card_id: str, file: str, number: int) -> None:
    if re.fullmatch(r"\d([.,]\d+)?E\+\d+", card_id, re.I):
        problem = f'a spreadsheet rounded the ID to "{card_id}", and its digits are lost.'
        raise InputError(problem, file=file, place=f"row {number}", mend=AS_EXPORTED)


def _blocks(source: Source) -> Iterator[bytes]:
    """Whole lines, many at a time."""
    rest = b""
    with source.open() as stream:
        for chunk in utf8_chunks(stream, source.name):
            block, end, rest = (rest + chunk).rpartition(b"\n")
            if len(rest) > MAX_LINE_BYTES:
                problem = f"has a line of over {MAX_LINE_BYTES >> 20} MB."
                raise InputError(problem, file=source.name, mend="Export the file again.")
            if end:
                yield block + end
    yield rest


def _delimiter(block: bytes) -> str:
    if declared := re.match(rb'"?sep=([,;\t|])', block, re.I):
        return declared[1].decode()
    lines = re.sub(rb'"[^"]*"', b"", block[: 1 << 18]).split(b"\n")[:200]

    def evidence(mark: str) -> tuple[int, int]:
        """Names hold commas too, but only the delimiter comes equally often in every row."""
        counts = [count for line in lines if (count := line.count(mark.encode()))]
        return len(counts) + max(map(counts.count, counts), default=0), sum(counts)

    return max(",;\t|", key=evidence)


def _csv_rows(source: Source) -> Iterator[Row]:
    blocks = _blocks(source)
    first = next(blocks)
    delimiter, ended, number = _delimiter(first), False, 0

    def lines() -> Iterator[Iterator[str]]:
        nonlocal ended
        for block in chain([first], blocks):
            # Quoting a ="..." cell properly keeps a delimiter inside it from splitting it.
            if b"=" in block:
                mark = delimiter.encode()
                block = (b"\n" + block).replace(b'\n="', b'\n"').replace(mark + b'="', mark + b'"')[1:]
            yield map(bytes.decode, block.splitlines(keepends=True))
        ended = True

    reader = csv.reader(chain.from_iterable(lines()), delimiter=delimiter, skipinitialspace=True)
    try:
        for number, cells in enumerate(reader, 1):
            if ended:
                number -= 1
                raise csv.Error("it runs to the end of the file")
            if cells and (cells[0].strip() or "".join(cells).strip()):
                yield number, cells
    except csv.Error as error:
        problem, mend = f"has a cell that does not end ({error}).", 'Look for a stray quote (").'
        raise InputError(problem, file=source.name, place=f"row {number + 1}", mend=mend) from None


def rows_of(source: Source) -> Generator[Row, None, None]:
    """The rows that are not empty."""
    if source.sheet is None:
        yield from _csv_rows(source)
        return
    for number, cells in enumerate(source.sheet.rows(), 1):
        source.reach(source.sheet.file.tell())
        if "".join(cells).strip():
            yield number, cells


@dataclass(slots=True)
class Table:
    """`rows` are the rows under the header."""

    source: Source
    above: list[Row]
    number: int
    header: list[str]
    rows: Iterator[Row]

    def column(self, *headings: str) -> int | None:
        """The column with the first of these headings that the table has."""
        known = [heading(cell) for cell in self.header]
        for name in headings:
            if known.count(name) > 1:
                raise self.fail(
                    self.number, f'has two "{self.header[known.index(name)]}" columns.', "Keep one."
                )
            if name in known:
                return known.index(name)
        return None

    def titles(self, *headings: str) -> list[str]:
        """Those of the columns that the table has, as it spells them."""
        return [self.header[at] for name in headings if (at := self.column(name)) is not None]

    def fail(self, number: int, problem: str, mend: str) -> InputError:
        return InputError(problem, file=self.source.name, place=f"row {number}", mend=mend)

    def fit(self, row: Row, width: int, least: int) -> list[str]:
        """The row's cells made `width` long. A CSV row with fewer than `least` was cut short."""
        number, cells = row
        if "".join(cells[width:]).strip() or (len(cells) < least and self.source.sheet is None):
            problem = f"has {len(cells)} cells, but the header has {width}."
            mend = "Export the file again: a row was cut short, or a name with a comma lacks its quotes."
            raise self.fail(number, problem, mend)
        return cells[:width] + [""] * (width - len(cells))


def find_table(source: Source, is_header: Callable[[list[str]], bool]) -> Table | None:
    """The table under the first row whose headings pass the test."""
    rows = rows_of(source)
    above: list[Row] = []
    for number, cells in islice(rows, MAX_TITLE_ROWS):
        if is_header([heading(cell) for cell in cells]):
            return Table(source, above, number, clean_all(cells), rows)
        above.append((number, clean_all(cells)))
    rows.close()
    return None


def table_of(source: Source, is_header: Callable[[list[str]], bool]) -> Table:
    if (table := find_table(source, is_header)) is None:
        raise InputError("has no header row.", file=source.name, mend="Export the file again.")
    return table
