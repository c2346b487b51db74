"""Records of earlier releases, which said some things only in words or in the study's text."""

import contextlib
import json
import tomllib
from typing import Any

from ..space.comparisons import comparisons
from ..study.limit import Limit
from .record import Record


def with_newer_keys(record: Record) -> Record:
    """With the keys that it lacks read from its `reason`. Nothing else may decide by a message's text."""
    private, status, reason = record.private.copy(), record.public["status"], record.public["reason"]
    if status == "budget" and "(max_time = " in reason:
        private.setdefault("ending", "OutOfTime")
    if status == "analyzed" and " subruns." in reason:
        private.setdefault("subruns", True)
    return Record(record.public, private)


def written(record: Record, table: str, key: str) -> Any:
    """A key of the study as its author wrote it, or None."""
    text = record.private["source"].get("text", "")
    try:
        return (json.loads(text) if text.startswith("{") else tomllib.loads(text))[table][key]
    except (ValueError, KeyError):
        return None


def limits(record: Record) -> list[Limit]:
    """On outputs. The first release kept a search's only in the study's text, and none with its sign."""
    goal = record.private.get("goal")
    if (saved := (record.private.get("limits", []) if goal is None else goal.get("limits"))) is not None:
        return [
            Limit(e["output"], e.get("sign") or comparisons(e["text"])[0].sign, e["bound"], e["text"])
            for e in saved
        ]
    with contextlib.suppress(ValueError):
        return [
            Limit(each.left, each.sign, float(each.right), each.text)
            for written in written(record, "optimize", "constraints") or ()
            for each in comparisons(written)
            if each.left in record.private["aims"]
        ]
    return []
