"""Reading a store, beside a running study or after it: its result, and its replicates as CSV."""

import csv
import json
import math
from pathlib import Path
from typing import Any, TextIO

from ..adapters.returned import LARGEST
from ..adapters.runner import unpack
from ..driver import database
from ..errors import InputError
from ..tables.reading import guarded
from .result import Result

KEY = "result"


def load(folder: Path) -> Result:
    with database.reading(folder) as connection:
        saved, driver = _saved(connection, folder), database.get(connection, "driver")
        data = saved["data"]
        if data["status"] != "running" or database.is_alive(driver):
            return Result(data, saved["state"])
        kept = connection.execute("SELECT count(*) FROM replicates").fetchone()[0]
    data["status"] = "interrupted"
    data["reason"] = (
        "The study was killed or its machine went down, so this result is partial. "
        f"Run it again to go on from the {kept:,} stored replicates."
    )
    return Result(data, saved["state"])


def _saved(connection: Any, folder: Path) -> Any:
    if (saved := database.get(connection, KEY)) is None:
        raise InputError(f"{folder}: the store holds no result yet. Run its study first.")
    return saved


def export(folder: Path, out: TextIO, *, everything: bool = False) -> tuple[int, int]:
    """Write the replicates that the result uses. Gives how many rows there were, and how many failed ones.

    A study that did not end by itself has no final choice of replicates, so all of its points' are written.
    """
    with database.reading(folder) as connection:
        saved = _saved(connection, folder)
        data, state = saved["data"], saved["state"]
        ended = data["status"] != "running" and not everything
        chosen = {
            number: (point["factors"], point["role"], point["replicates"] + point["failed"])
            for number, point in zip(state["point_ids"], data["points"], strict=True)
        }
        factors, declared = [axis["name"] for axis in state["space"]], list(state["aims"])
        if not ended:
            for number, key in connection.execute("SELECT id, key FROM points ORDER BY id").fetchall():
                setting = json.loads(key)[2]
                if setting.keys() == set(factors) and (everything or number > max(chosen, default=-1)):
                    chosen.setdefault(number, (setting, "search" if "goal" in state else "design", 0))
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
            cells = [guarded(v) if isinstance(v := setting[name], str) else v for name in factors]
            for position, seed, layout, raw, _, _ in database.replicates(connection, folder, number):
                if ended and position >= used:
                    break
                if layout >= len(layouts):  # it arrived while this was being written
                    layouts = [names for names, _ in database.layouts(connection)]
                found = dict(zip(layouts[layout], unpack(raw), strict=True))
                values = [v if abs(v := found.get(name, math.nan)) < LARGEST else "" for name in outputs]
                if "" in values[: len(declared)]:
                    failed += 1
                    continue
                writer.writerow([*cells, position + 1, seed, *values, *[role][: len(roles)]])
                written += 1
    return written, failed
