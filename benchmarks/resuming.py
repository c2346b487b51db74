"""The computing that resuming a half-done Kriging study takes, beside what that half first took.

Each study is stopped by Ctrl-C at half of its runs. It is then resumed, and timed until its first new run.
"""

import math
import signal
import tempfile
import time

import orchestrator

from . import harness

_calls = {"made": 0, "stop at": 0, "time": 0.0}


def simulate(a, b, c, d, rng):
    _calls["made"] += 1
    if _calls["made"] == _calls["stop at"]:
        _calls["time"] = time.process_time()
        signal.raise_signal(signal.SIGINT)
    return (
        10
        + 3 * math.sin(3 * a) * math.cos(2 * b)
        + c * a
        + 2 * math.sin(2 * c + d)
        + (0.5 + 0.3 * a) * rng.normal()
    )


def seconds_until(study, store, run):
    _calls.update({"made": 0, "stop at": run})
    began = time.process_time()
    result = orchestrator.run(study, store)
    return _calls["time"] - began, result


def main():
    harness.options(__doc__)
    harness.header("precision of", "runs at the stop", "seconds at first", "seconds to resume", "ratio")
    for stop, precision in (("means", 0.2), ("predictions", 0.25)):
        study = {
            "simulator": {"function": "benchmarks.resuming:simulate"},
            "factors": {name: {"low": -1, "high": 1} for name in "abcd"},
            "outputs": {"y": {"precision": precision}},
            "metamodel": {"kind": "kriging"},
            "stop": {"precision_of": stop},
        }
        half = seconds_until(study, None, 0)[1].replicates // 2
        with tempfile.TemporaryDirectory() as store:
            first, again = seconds_until(study, store, half)[0], seconds_until(study, store, 1)[0]
        harness.row(stop, half, first, again, again / first, met=again < first / 5)
    harness.finish()


if __name__ == "__main__":
    from . import resuming  # the simulator is imported by its name, and must share its counter

    resuming.main()
