"""Records of earlier releases, which said some things only in words."""

from .record import Record


def with_newer_keys(record: Record) -> Record:
    """With the keys that it lacks read from its `reason`. Nothing else may decide by a message's text."""
    private, status, reason = record.private.copy(), record.public["status"], record.public["reason"]
    if status == "budget" and "(max_time = " in reason:
        private.setdefault("ending", "OutOfTime")
    if status == "analyzed" and " subruns." in reason:
        private.setdefault("subruns", True)
    return Record(record.public, private)
