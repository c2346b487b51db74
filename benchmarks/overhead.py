"""The cost per replicate beside EMA Workbench and Optuna, on a 20 µs model.

It needs the peers: pip install ema_workbench optuna
"""

import logging
import tempfile
import time
import warnings
from pathlib import Path

import orchestrator

from . import harness

MODEL_SECONDS = 20e-6


def model(x, seed):
    end = time.perf_counter() + MODEL_SECONDS
    while time.perf_counter() < end:
        pass
    return {"y": x + seed % 1000 / 1000}


def simorch(runs, folder, workers):
    study = {
        "simulator": {"function": model},
        "design": {"points": [{"x": x} for x in range(10)]},
        "outputs": {"y": {"precision": 1e-6}},
        "stop": {"max_replicates": runs},
    }
    assert orchestrator.run(study, folder, workers).replicates == runs


def ema(runs, folder, workers):
    import ema_workbench as peer

    wrapped = peer.Model("model", function=model)
    wrapped.uncertainties = [peer.RealParameter("x", 0, 9), peer.IntegerParameter("seed", 1, 10**6)]
    wrapped.outcomes = [peer.ScalarOutcome("y")]
    with peer.MultiprocessingEvaluator(wrapped, n_processes=workers) as evaluator:
        evaluator.perform_experiments(runs, log_progress=True)


def journal(runs, folder, workers):
    import optuna

    backend = optuna.storages.journal.JournalFileBackend(str(Path(folder, "journal.log")))
    storage, sampler = optuna.storages.JournalStorage(backend), optuna.samplers.RandomSampler(0)
    study = optuna.create_study(storage=storage, sampler=sampler)
    study.optimize(lambda trial: model(trial.suggest_float("x", 0, 9), trial.number)["y"], n_trials=runs)


def overhead(tool, runs, workers):
    """Wall time for each further replicate, less the model's own. Start-up cancels in the difference."""

    def seconds(count):
        with tempfile.TemporaryDirectory(dir=".") as folder:
            began = time.perf_counter()
            tool(count, folder, workers)
            return time.perf_counter() - began

    few, many = (min(seconds(count) for _ in range(3)) for count in (runs // 10, runs))
    return 1e6 * ((many - few) / (runs - runs // 10) - MODEL_SECONDS / max(workers, 1))


def main():
    harness.options(__doc__)
    warnings.simplefilter("ignore")
    logging.disable()
    alone, ours = (overhead(simorch, 100_000, workers) for workers in (0, 2))
    harness.header("tool", "µs per replicate", "times simorch with 2 workers")
    harness.row("simorch, 2 workers, store on disk", f"{ours:.0f}", "1")
    harness.row("simorch, in process, store on disk", f"{alone:.0f}", f"{alone / ours:.1f}")
    for name, tool, runs, workers, goal in (
        ("EMA Workbench, 2 processes, nothing stored", ema, 30_000, 2, 2),
        ("Optuna, in process, journal on disk", journal, 3000, 0, 10),
    ):
        theirs = overhead(tool, runs, workers)
        harness.row(name, f"{theirs:.0f}", f"{theirs / ours:.1f}", met=theirs >= goal * max(ours, alone))
    harness.finish()


if __name__ == "__main__":
    main()
