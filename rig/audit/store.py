"""An audit's folder: one SQLite database, in which each step is one transaction."""

import sqlite3
import threading
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TypeVar

import msgspec

from rig.audit.commitment import TERMS_FILE, Commitment, load
from rig.audit.history import Correction, HandCount, History, Reading, Round, Stated, by_id
from rig.elections.errors import CheckFailed, InputError

DATABASE = "audit.sqlite"
VERSION = 1
_APPLICATION = int.from_bytes(b"NSCH")
_WAIT_SECONDS = 60
Shape = TypeVar("Shape")


def _never(change: str, table: str, when: str = "1") -> str:
    return (
        f"CREATE TRIGGER no_{change}_{table} BEFORE {change} ON {table} WHEN {when}"
        f" BEGIN SELECT RAISE(ABORT, 'the table {table} can no longer change'); END"
    )


# Tables about cards have no row numbers, which would keep the order in which the cards were found.
_SCHEMA = [
    "CREATE TABLE committed (name TEXT PRIMARY KEY, data BLOB NOT NULL)",
    "CREATE TABLE private (name TEXT PRIMARY KEY, data BLOB NOT NULL)",
    "CREATE TABLE seed (digits TEXT NOT NULL)",
    "CREATE TABLE rounds (round INTEGER PRIMARY KEY, data BLOB NOT NULL)",
    "CREATE TABLE readings (key TEXT PRIMARY KEY, id TEXT, data BLOB NOT NULL) WITHOUT ROWID",
    "CREATE INDEX readings_by_id ON readings (id)",
    "CREATE TABLE claims (id TEXT, round INTEGER, data BLOB NOT NULL, PRIMARY KEY (id, round)) WITHOUT ROWID",
    "CREATE TABLE images (id TEXT PRIMARY KEY, data BLOB NOT NULL) WITHOUT ROWID",
    "CREATE TABLE corrections (id TEXT, turn INTEGER, data BLOB NOT NULL, PRIMARY KEY (id, turn))"
    " WITHOUT ROWID",
    "CREATE TABLE hand_counts (turn INTEGER PRIMARY KEY, data BLOB NOT NULL)",
    *(
        _never(change, table, "EXISTS (SELECT 1 FROM seed)")
        for table in ("committed", "seed")
        for change in ("insert", "update", "delete")
    ),
    *(_never(change, table) for table in ("corrections", "hand_counts") for change in ("update", "delete")),
    f"PRAGMA application_id = {_APPLICATION}",
    f"PRAGMA user_version = {VERSION}",
]


@contextmanager
def _connection(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(path, timeout=_WAIT_SECONDS, isolation_level=None)) as db:
            db.execute("PRAGMA synchronous = FULL")
            yield db
    except sqlite3.OperationalError as error:
        mend = "Nothing was changed. Check the disk's space and the folder's permissions, then try again."
        raise CheckFailed(f"{path}: {error}. {mend}") from None
    except (sqlite3.DatabaseError, msgspec.DecodeError) as error:
        raise InputError(f"is damaged: {error}.", file=path, mend="Restore it from a copy.") from None


def _holds_audit(db: sqlite3.Connection, path: Path) -> bool:
    """False for the empty database that a killed `init` leaves."""
    if not db.execute("SELECT 1 FROM sqlite_master").fetchone():
        return False
    if db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
        raise InputError("is not a Nonesuch audit.", file=path, mend="Name another folder.")
    if (version := db.execute("PRAGMA user_version").fetchone()[0]) != VERSION:
        problem = f"has format version {version}, and this Nonesuch reads version {VERSION}."
        raise InputError(problem, file=path, mend="Install the newer Nonesuch that made it.")
    return True


def exists(folder: Path) -> bool:
    if not (path := folder / DATABASE).is_file():
        return False
    with _connection(path) as db:
        return _holds_audit(db, path)


def create(folder: Path, commitment: Commitment, private: Mapping[str, object], replace: bool) -> None:
    """`private` is what helps to find and read cards, and stays out of the public record."""
    folder.mkdir(parents=True, exist_ok=True)
    with _connection(path := folder / DATABASE) as db:
        db.execute("BEGIN IMMEDIATE")
        if not _holds_audit(db, path):
            for statement in _SCHEMA:
                db.execute(statement)
        elif (same := _terms(db) == commitment.files[TERMS_FILE]) and seed_of(db):
            return
        elif seed_of(db):
            problem = "holds an audit that has its seed, so its inputs cannot change."
            raise InputError(problem, file=folder, mend="Name a new folder, and roll new dice.")
        elif not (same or replace):
            mend = "Name a new folder, or add --replace and publish the new fingerprint."
            raise InputError("holds an audit with other inputs.", file=folder, mend=mend)
        db.executemany("REPLACE INTO committed VALUES (?, ?)", commitment.files.items())
        db.executemany("REPLACE INTO private VALUES (?, ?)", ((k, encode(v)) for k, v in private.items()))
        db.execute("COMMIT")
        db.execute("PRAGMA journal_mode = WAL")  # Pages can then be read while boards write.


encode = msgspec.json.encode


def _terms(db: sqlite3.Connection) -> bytes:
    return bytes(db.execute("SELECT data FROM committed WHERE name = ?", [TERMS_FILE]).fetchone()[0])


def seed_of(db: sqlite3.Connection) -> str | None:
    return next((digits for (digits,) in db.execute("SELECT digits FROM seed")), None)


def select(db: sqlite3.Connection, shape: type[Shape], source: str, *values: object) -> list[Shape]:
    decode = msgspec.json.Decoder(shape).decode
    return [decode(data) for (data,) in db.execute(f"SELECT data FROM {source}", values)]


def rounds_of(db: sqlite3.Connection) -> list[Round]:
    return select(db, Round, "rounds ORDER BY round")


def history_of(db: sqlite3.Connection) -> History:
    return History(
        seed_of(db),
        rounds_of(db),
        sorted(select(db, Reading, "readings"), key=by_id),
        select(db, Correction, "corrections ORDER BY id, turn"),
        select(db, Stated, "claims ORDER BY id, round"),
        select(db, HandCount, "hand_counts ORDER BY turn"),
    )


def open_round(db: sqlite3.Connection) -> int:
    if (number := History(rounds=rounds_of(db)).open_round) is None:
        raise InputError("No round is open.", mend="Draw one first.")
    return number


class Audit:
    """Safe to share between threads, and to open from several processes."""

    def __init__(self, folder: Path, commitment: Commitment | None = None) -> None:
        if not exists(folder):
            raise InputError("holds no audit.", file=folder, mend="Start one with `nonesuch audit init`.")
        self.folder = folder
        self._commitment = commitment
        # SQLite makes waiting writers poll, which is slow and unfair among many boards.
        self._writing = threading.Lock()

    @contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[sqlite3.Connection]:
        with self._writing if write else nullcontext(), _connection(self.folder / DATABASE) as db:
            db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            yield db
            db.execute("COMMIT")

    def committed(self, db: sqlite3.Connection) -> Commitment:
        if self._commitment is None or self._commitment.files[TERMS_FILE] != _terms(db):
            self._commitment = load(dict(db.execute("SELECT name, data FROM committed")))
        return self._commitment

    @property
    def commitment(self) -> Commitment:
        with self.transaction() as db:
            return self.committed(db)

    def history(self) -> History:
        with self.transaction() as db:
            return history_of(db)

    def state(self) -> tuple[Commitment, History]:
        with self.transaction() as db:
            return self.committed(db), history_of(db)

    def private(self, name: str, shape: type[Shape]) -> Shape:
        with self.transaction() as db:
            return select(db, shape, "private WHERE name = ?", name)[0]

    def forget_order(self) -> None:
        """Rewrites the file in key order, since where a row lies on its page tells when it came."""
        with self._writing, _connection(self.folder / DATABASE) as db, suppress(sqlite3.OperationalError):
            db.execute("VACUUM")
            db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
