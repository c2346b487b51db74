"""One random study's screens."""

from ..random_studies import records
from . import judged


def trial(seed, kind):
    """For each screen, the number of its sentences and their faults."""
    found = []
    for record in records(kind, seed):
        sentences, where = judged(record), f"{kind}, seed {seed}, {record.public['status']}"
        found.append((len(sentences), [f"{where}: {text} [{fault}]" for text, fault in sentences if fault]))
    return found
