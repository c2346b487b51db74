"""Every sentence of the first screen against the record, on seeded random studies of every kind.

python -m benchmarks.first_screen [--trials N]
"""

from .. import harness
from ..random_studies import KINDS
from .trial import trial

options = harness.options(__doc__, 28)
harness.header("study", "screens", "sentences", "false or unknown")
every = []
for kind in KINDS:
    screens = [screen for study in harness.repeat(trial, options.trials, kind=kind) for screen in study]
    faults = [fault for _, own in screens for fault in own]
    harness.row(kind, len(screens), sum(count for count, _ in screens), len(faults), met=not faults)
    every += faults
print(*every, sep="\n")
harness.finish()
