"""What closing the polls writes: every file in the order of the IDs, and none with a date."""

import hashlib
import io
import json
import os
import zipfile
from pathlib import Path

from rig.elections.atomic import write_file
from rig.imprinting.entries import Entries
from rig.imprinting.storage import FIXED_TIME

VERSION = 1
SUMMARY = "summary.json"


def export_files(entries: Entries) -> dict[str, bytes]:
    """The summary holds the other files' hashes, so its own hash stands for the whole export."""
    records = (
        json.dumps({"id": card_id, "container": entries.container, "votes": votes}, ensure_ascii=False)
        for card_id, votes in entries.cards()
    )
    lines = {"cvrs.jsonl": records, "ids.txt": entries.ids, "spoiled.txt": entries.spoiled}
    files = {name: "".join(f"{line}\n" for line in content).encode() for name, content in lines.items()}
    summary = {
        "version": VERSION,
        "container": entries.container,
        "cards": len(entries.ids),
        "imprinted": len(entries.ids) - entries.in_doubt,
        "in_doubt": entries.in_doubt,
        "spoiled": len(entries.spoiled),
        "with_votes": entries.with_votes,
        "sha256": {name: hashlib.sha256(content).hexdigest() for name, content in files.items()},
    }
    return files | {SUMMARY: json.dumps(summary, indent=2, ensure_ascii=False).encode() + b"\n"}


def export_hash(files: dict[str, bytes]) -> str:
    return hashlib.sha256(files[SUMMARY]).hexdigest()


def write_export(folder: Path, files: dict[str, bytes]) -> None:
    folder.mkdir(exist_ok=True)
    for name, content in files.items():
        write_file(folder / name, content)
        os.utime(folder / name, (FIXED_TIME, FIXED_TIME))


def zipped(files: dict[str, bytes]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()
