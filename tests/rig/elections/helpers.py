"""Saves made-up content as files, and looks at what was read."""

import csv
import io
import json
import zipfile

import openpyxl


def csv_text(rows, delimiter=",", end="\r\n", quoting=csv.QUOTE_MINIMAL):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator=end, quoting=quoting).writerows(rows)
    return out.getvalue()


def xlsx_bytes(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(out := io.BytesIO())
    return out.getvalue()


def zip_bytes(members):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, _bytes(content))
    return out.getvalue()


def _bytes(content):
    """Rows become CSV, and a dict JSON."""
    if isinstance(content, list):
        content = csv_text(content)
    elif isinstance(content, dict):
        content = json.dumps(content, ensure_ascii=False)
    return content.encode() if isinstance(content, str) else content


def save(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(_bytes(content))
    return path


def votes(cvrs, contest):
    """Each card's vote, or None where the contest is not on it."""
    return [record.votes.get(contest) for record in cvrs.records()]


def noted(found, text):
    return any(text in note for note in found.notes)


def rezipped(data, old, new):
    """A zip or workbook with some bytes of its members replaced."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in content for content in members.values())
    return zip_bytes({name: content.replace(old, new) for name, content in members.items()})
