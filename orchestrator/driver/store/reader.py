"""A store's latest record. Reading is safe beside a running study."""

import sqlite3
from pathlib import Path

from ...errors import InputError
from ...record.record import Record
from . import database

RESUMED = "The study is running again. These figures are from before, until it has newer ones."


def load(folder: Path) -> Record:
    with database.reading(folder) as connection:
        record, driver = saved_record(connection, folder), database.get(connection, "driver")
        note, public = database.missing_log(connection, folder), record.public
        is_alive = not note and database.is_alive(driver)
        if is_alive and database.get(connection, database.RESUMED):
            public["status"], public["reason"] = "running", RESUMED
        elif public["status"] == "running" and not is_alive:
            kept = connection.execute("SELECT count(*) FROM replicates").fetchone()[0]
            public["status"] = "interrupted"
            public["reason"] = (
                "The study was killed or its machine went down, so this result is partial. "
                f"Run it again to go on from the {kept:,} stored replicates."
            )
    if note:
        public["reason"] += f" {note}"
    return record


def missing_log(folder: Path) -> str:
    """What to say beside data from a store that lacks its log; else nothing."""
    with database.reading(folder) as connection:
        return database.missing_log(connection, folder)


def saved_record(connection: sqlite3.Connection, folder: Path) -> Record:
    if (saved := database.get(connection, database.RESULT)) is None:
        mend = database.missing_log(connection, folder) or "Run its study first."
        raise InputError(f"{folder}: the store holds no result yet. {mend}")
    return Record(saved["data"], saved["state"])
