"""A store's replicates as CSV. Reading is safe beside a running study."""

import csv
import json
import math
from pathlib import Path
from typing import TextIO

from ...adapters.runner import unpack
from ...tables.reading import guarded
from ...values import LARGEST, Value, frozen
from . import database
from .reader import saved_record


def export(folder: Path, out: TextIO, *, everything: bool = False) -> tuple[int, int]:
    """Write the replicates that the result uses. Gives how many rows there were, and how many failed ones.

    A study that did not end by itself has no final choice of replicates, so all of its points' are written.
    """
    with database.reading(folder) as connection:
        record = saved_record(connection, folder)
        public, private = record.public, record.private
        ended = public["status"] != "running" and not everything
        chosen = {
            number: (point["factors"], point["role"], point["replicates"] + point["failed"])
            for number, point in zip(private["point_ids"], public["points"], strict=True)
        }
        factors, declared = [axis["name"] for axis in private["space"]], list(private["aims"])
        optional = set(private.get("optional", ()))
        if not ended:
            for number, key in connection.execute("SELECT id, key FROM points ORDER BY id").fetchall():
                setting = json.loads(key)[2]
                if setting.keys() == set(factors) and (everything or number > max(chosen, default=-1)):
                    chosen.setdefault(number, (setting, "search" if "goal" in private else "design", 0))
        layouts = [names for names, _ in database.layouts(connection)]
        outputs = list(dict.fromkeys([*declared, *(name for names in layouts for name in names)]))
        roles = ["role"] if any(role != "design" for _, role, _ in chosen.values()) else []
        taken = {*factors, "replicate", "seed", *roles}
        roles = [] if "role" in (*factors, *declared) else roles
        header = [
            *factors,
            "replicate",
            "seed",
            *(f"output.{n}" if n in taken - {*declared} else n for n in outputs),
        ]
        writer = csv.writer(out, lineterminator="\n")
        writer.writerow(map(guarded, header + roles))
        written = failed = 0
        for number, (setting, role, used) in chosen.items():
            cells = [_cell(setting[name]) for name in factors]
            for position, seed, layout, raw, _, _ in database.replicates(connection, folder, number):
                if ended and position >= used:
                    break
                if layout >= len(layouts):  # it arrived while this was being written
                    layouts = [names for names, _ in database.layouts(connection)]
                found = dict(zip(layouts[layout], unpack(raw), strict=True))
                values = [v if abs(v := found.get(name, math.nan)) < LARGEST else "" for name in outputs]
                lacking = {name for name, value in zip(declared, values, strict=False) if value == ""}
                if lacking - optional or len(lacking) == len(declared):
                    failed += 1
                    continue
                writer.writerow([*cells, position + 1, seed, *values, *[role][: len(roles)]])
                written += 1
    return written, failed


def _cell(value: Value) -> Value:
    return value if isinstance(value, int | float) else guarded(str(frozen(value)))
