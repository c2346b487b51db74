import ctypes
import math
import multiprocessing
import os
import signal
import subprocess
import sys
import time

import pytest

import orchestrator
from tests.support import COMMAND, answer, codes, is_gone, listed, mean, run, under_wine, wait_for


def test_hangs_crashes_and_nan_are_counted_and_harm_no_neighbour(tmp_path):
    def simulate(x, seed):
        (tmp_path / str(os.getpid())).touch()
        faults = [lambda: time.sleep(600), lambda: ctypes.string_at(0), lambda: os._exit(3), sys.exit]
        if seed % 100 < 4:
            faults[seed % 100]()
        return math.nan if seed % 100 == 4 else x + seed % 7

    tables = {"design": listed("x", 1), "stop": {"min_replicates": 250}}
    result = run(simulate, simulator={"timeout": 5 if under_wine() else 1, "retries": 0}, workers=2, **tables)
    assert result.points == run(lambda x, seed: x + seed % 7 if seed % 100 > 4 else None, **tables).points
    assert result.status == "converged" and "failed-replicates" in codes(result)
    assert {each["kind"] for each in result.execution["failures"]} == {
        "timeout",
        "crash",
        "error",
        "not-finite",
    }
    wait_for(lambda: all(is_gone(path.name) for path in tmp_path.iterdir()))


def test_a_retry_has_the_same_seed():
    seen = set()

    def flaky(seed):
        if seed not in seen:
            seen.add(seed)
            raise OSError
        return seed

    assert answer(run(flaky)) == answer(run(lambda seed: seed))


def test_an_exception_shows_its_traceback_factors_and_seed(cli, write):
    write("m.py", "def f(rate, seed):\n    print('last words')\n    raise KeyError(f'{rate}/{seed}')")
    study = '[simulator]\nfunction = "m.py:f"\n[design]\npoints = [{ rate = 2.5 }]\n[outputs]\ny = {}'
    said = cli("run", write("s.toml", study), "--workers", 0)
    failure = orchestrator.load("s.run").execution["failures"][0]
    assert said.status == 1 and f"2.5/{failure['seed']}" in failure["error"]
    for words in ("Traceback", 'm.py", line 3', f"rate=2.5 and seed {failure['seed']}", "last words"):
        assert "".join(words.split()) in "".join(said.out.split())  # a long path is wrapped


def test_a_simulator_that_never_works_is_given_up_at_once():
    result = run(lambda x: 1 / 0, design=listed("x", *range(60)))
    assert result.status == "failed" and result.execution["runs"] <= 20


@pytest.mark.parametrize(("share", "status"), [(0.08, "converged"), (0.3, "failed")])
def test_max_failures(share, status):
    for seed in range(10):
        result = run(lambda rng: 1 / (rng.random() > share), seed=seed, stop={"min_replicates": 300})
        assert result.status == status


def test_one_bad_common_seed_is_one_piece_of_bad_luck():
    seeds = []
    run(lambda seed: seeds.append(seed) or 1)
    result = run(lambda x, seed: x / (seed not in seeds[:2]), design=listed("x", *range(60)))
    assert result.status == "converged" and {point["failed"] for point in result.points} == {2}


def test_failed_replicates_can_be_run_again(tmp_path):
    def simulate(seed):
        return math.nan if seed % 15 == 0 and not (tmp_path / "mended").exists() else seed % 7

    tables = {"store": tmp_path / "store", "stop": {"min_replicates": 100}}
    failed = run(simulate, **tables).points[0]["failed"]
    (tmp_path / "mended").touch()
    assert run(simulate, **tables).points[0]["failed"] == failed > 0
    again = run(simulate, options={"retry_failed": True}, **tables)
    assert again.points[0]["failed"] == 0 and again.execution["runs"] <= failed


@pytest.mark.parametrize("workers", [0, 1])
def test_what_a_simulator_prints_stays_out_of_the_json(cli, write, workers):
    write(
        "m.py",
        "import os\nprint('hello')\ndef f(rng):\n    print('{'); os.write(1, b'\\xff{'); return rng.random()",
    )
    study = write("s.toml", '[simulator]\nfunction = "m.py:f"\n[outputs]\ny = {}')
    said = cli("run", study, "--workers", workers, "--json")
    assert said.json["status"] == "converged" and "{" not in said.err


def test_a_worker_that_cannot_start_is_an_error():
    result = run(lambda context: 1, simulator={"setup": lambda: os._exit(7)}, workers=2)
    assert result.status == "failed" and "could not start" in result.reason


@pytest.mark.slow
def test_a_leaking_worker_is_renewed():
    def leak(seed):
        sys.leaked = [*getattr(sys, "leaked", []), b"x" * 50_000_000]
        time.sleep(0.1)
        return len(sys.leaked)

    assert mean(run(leak, workers=1)) < 6  # it would be 10.5


def test_a_leak_is_noticed_within_a_chunk_of_runs_that_used_to_be_quick():
    def leak(seed):
        sys.calls = getattr(sys, "calls", 0) + 1
        if 3000 < sys.calls <= 3030:
            sys.leaked = [*getattr(sys, "leaked", []), b"x" * 50_000_000]
            time.sleep(0.1)
        return {"y": seed, "leaks": len(getattr(sys, "leaked", []))}

    result = run(leak, None, {"y": {"precision": 1}}, workers=1, stop={"max_replicates": 5000})
    assert 0 < result.to_frames()["replicates"]["leaks"].max() < 12  # it would be 30


@pytest.mark.slow
def test_a_leak_in_a_process_that_the_model_keeps_is_noticed():
    def leak(seed):
        if not hasattr(sys, "server"):
            code = "k = []\nwhile input():\n k.append(b'x' * 50_000_000)\n print(len(k), flush=True)"
            sys.server = subprocess.Popen([sys.executable, "-c", code], stdin=-1, stdout=-1, text=True)
        print("more", file=sys.server.stdin, flush=True)
        time.sleep(0.15)
        return int(sys.server.stdout.readline())

    assert mean(run(leak, workers=1)) < 7  # it would be 10.5


def test_workers_get_one_blas_thread(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS")
    assert mean(run(lambda: int(os.environ["OPENBLAS_NUM_THREADS"]), workers=1)) == 1


@pytest.mark.parametrize(
    "method", [m for m in ("spawn", "fork") if m in multiprocessing.get_all_start_methods()]
)
def test_a_model_may_start_processes(write, method):
    model = f"""
        import multiprocessing
        def square(x):
            return x * x
        def f():
            with multiprocessing.get_context("{method}").Pool(2) as pool:
                return sum(pool.map(square, [1, 2]))
    """
    write("pooled.py", model)
    study = write("s.toml", 'simulator.function = "pooled.py:f"\noutputs.y = {}\nstop.max_replicates = 10')
    said = subprocess.run(
        [*COMMAND, "run", study, "--workers", "0"], capture_output=True, encoding="utf-8", timeout=200
    )
    assert "5 ± 0" in said.stdout


def test_a_model_that_wanders_off_or_fails_to_close_keeps_its_result(write):
    class Careless:
        def replicate(self, inputs, streams):
            os.chdir("..")
            return streams.rng.random()

        def close(self):
            raise OSError

    assert run(Careless(), store="store").status == "converged" and os.path.exists("store/report.html")


def test_an_interrupt_that_the_model_swallows_leaves_no_false_value():
    calls = []

    def simulate():
        calls.append(1)
        try:
            if len(calls) == 5:
                signal.raise_signal(signal.SIGINT)
        except BaseException:
            return 0
        return 100

    result = run(simulate)
    assert (result.status, result.replicates, mean(result)) == ("interrupted", 4, 100)
