"""A store's latest record. Reading is safe beside a running study."""

import sqlite3
from pathlib import Path

from ...errors import InputError
from ...record.record import Record
from . import database


def load(folder: Path) -> Record:
    with database.reading(folder) as connection:
        record, driver = saved_record(connection, folder), database.get(connection, "driver")
        if record.public["status"] != "running" or database.is_alive(driver):
            return record
        kept = connection.execute("SELECT count(*) FROM replicates").fetchone()[0]
    record.public["status"] = "interrupted"
    record.public["reason"] = (
        "The study was killed or its machine went down, so this result is partial. "
        f"Run it again to go on from the {kept:,} stored replicates."
    )
    return record


def saved_record(connection: sqlite3.Connection, folder: Path) -> Record:
    if (saved := database.get(connection, database.RESULT)) is None:
        raise InputError(f"{folder}: the store holds no result yet. Run its study first.")
    return Record(saved["data"], saved["state"])
