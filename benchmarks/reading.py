"""The time and memory that it takes to read a program's output, as that output grows tenfold."""

import tempfile
import time
import timeit
import tracemalloc

from orchestrator.adapters.programs.printed import Printed
from orchestrator.adapters.programs.readers import Reader, default_outputs

from . import harness

FEW, MANY = 10_000, 100_000
BLANK = dict.fromkeys(("file", "regex", "json_path", "csv", "xml", "attribute", "take"))
CASES = (
    ("almost JSON", '{{"step": {}, "queue": 3, "state": busy}}', '{"y": 2}', None),
    ("JSON that is never closed", '{{"step": {}, "queue": [', '{"y": 2}', None),
    ("a JSON log", '{{"step": {}, "queue": 3}}', '{"y": 2}', None),
    ("name=value", "queue at step {} = 3", "y = 2", None),
    ("regex", "step {} y: 3", "y: 2", {"regex": r"y: (\S+)"}),
    ("csv", "step {} of the y run", "t,wait\n1,2", {"csv": "wait"}),
)


def cost(line, end, keys, count):
    """Processor seconds, and the peak of memory in MB."""
    with tempfile.TemporaryFile() as file:
        file.writelines(f"{line.format(i)}\n".encode() for i in range(count))
        file.write(end.encode())

        def read():
            printed = Printed(file)
            found = Reader(**BLANK | keys).read(printed) if keys else default_outputs(printed, ("y",))["y"]
            assert found == 2

        seconds = min(timeit.repeat(read, timer=time.process_time, number=1, repeat=3))
        tracemalloc.start()
        read()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return seconds, peak / 2**20


def main():
    harness.options(__doc__)
    harness.header(
        "lines", f"s for {FEW:,}", f"times that for {MANY:,}", f"MB for {FEW:,}", f"MB for {MANY:,}"
    )
    for name, *case in CASES:
        (few, small), (many, large) = (cost(*case, count) for count in (FEW, MANY))
        cells = (f"{few:.3f}", f"{many / few:.1f}", f"{small:.0f}", f"{large:.0f}")
        harness.row(name, *cells, met=many < 15 * few and large < 40)
    harness.finish()


if __name__ == "__main__":
    main()
