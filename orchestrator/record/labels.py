"""The name of a metamodel, as a record's batches and verdicts have it."""


def label(kind: str, transform: str) -> str:
    """A metamodel as a sentence names it."""
    name = {"terms": "own-terms", "kriging": "Kriging"}.get(kind, kind)
    return f"{name} metamodel" + {
        "log": " of the log",
        "box-cox": " of the Box-Cox transform",
        "rank": " of the ranks",
    }.get(transform, "")
