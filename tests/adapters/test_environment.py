"""A model's modules, folder and files."""

import os
import random
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import orchestrator
from orchestrator import InputError
from tests.support import COMMAND, ONCE, answer, codes, listed, mean, means, need_package, run, run_file

SHARED = """
    import pickle
    class g:
        x = 1
    def f(x):
        from {part} import get
        g.x = x
        return get() * (pickle.loads(pickle.dumps(g)) is g)
"""


@pytest.mark.parametrize("workers", [0, 1])
@pytest.mark.parametrize(
    ("model", "files", "part"),
    [
        ("model.py", {"part.py": "from model import g"}, "part"),
        ("sub/model.py", {"sub/part.py": "from sub.model import g"}, "part"),
        (
            "pkg/model.py",
            {"pkg/__init__.py": "from .model import f", "pkg/part.py": "from .model import g"},
            ".part",
        ),
        ("pkg/model.py", {"pkg/__init__.py": "", "pkg/part.py": "from model import g"}, "pkg.part"),
        ("my-model.py", {"part.py": "g = __import__('my-model').g"}, "part"),
    ],
)
def test_the_models_file_is_one_module(write, model, files, part, workers):
    for name, text in files.items():
        write(name, text + ("\nget = lambda: g.x" if "part" in name else ""))
    before = set(sys.modules), list(sys.path)
    keys = {"design": listed("x", 3, 7), "simulator": ONCE, "workers": workers}
    assert means(run_file(write, SHARED.format(part=part), target=f"{model}:f", **keys)) == [3, 7]
    assert (
        not {"model", "part", "pkg", "sub.model"} & (set(sys.modules) - before[0]) and sys.path == before[1]
    )


def test_numbas_cache_is_shared_with_a_plain_import(write):
    need_package("numba")
    model = """
        import numba
        @numba.njit(cache=True)
        def double(x):
            return 2 * x
        def f():
            return double(1) + 10 * len(double.stats.cache_hits)
    """
    assert mean(run_file(write, model, simulator=ONCE, workers=1)) == 2
    assert subprocess.check_output([sys.executable, "-c", "import model; print(model.f())"]).split() == [
        b"12"
    ]


def test_models_of_one_name_do_not_meet(write, monkeypatch):
    for folder, value in (("a", 1), ("b", 2), ("own", 3)):
        (
            write(f"{folder}/helper.py", f"K = {value}"),
            write(f"{folder}/model.py", "from helper import K\nf = lambda: K"),
        )
    monkeypatch.syspath_prepend("own")
    try:
        import model

        assert [mean(run(f"{folder}/model.py:f", simulator=ONCE)) for folder in "aba"] == [1, 2, 1]
        assert sys.modules["model"] is model and sys.modules["helper"].K == 3
    finally:
        del sys.modules["model"], sys.modules["helper"]


@pytest.mark.parametrize("workers", [0, 1])
@pytest.mark.parametrize(
    ("target", "files"),
    [
        ("orchestrator.py:f", {"orchestrator.py": "f = lambda: 4"}),
        ("orchestrator:f", {"orchestrator.py": "f = lambda: 4"}),
        ("queue.py:f", {"queue.py": "import queue\nf = lambda: queue.Queue(4).maxsize"}),
        ("m.py:f", {"m.py": "import orchestrator\nf = lambda: orchestrator.K", "orchestrator.py": "K = 4"}),
        ("m.py:f", {"m.py": "from orchestrator.k import K\nf = lambda: K", "orchestrator/k.py": "K = 4"}),
        (
            "m.py:f",
            {
                "m.py": "from orchestrator import Streams\nf = lambda: Streams(4).seed",
                "orchestrator.py": "1/0",
            },
        ),
        ("simulators.mm1:f", {"simulators/__init__.py": "", "simulators/mm1.py": "f = lambda: 4"}),
        ("m.py:f", {"m.py": "from simulators import K\nf = lambda: K", "simulators/__init__.py": "K = 4"}),
        ("m.py:f", {"m.py": "from simulators.own import K\nf = lambda: K", "simulators/own.py": "K = 4"}),
    ],
)
def test_a_users_file_may_have_a_name_of_simorchs(write, target, files, workers):
    import simulators.mm1

    for name, text in files.items():
        write(name, text)
    assert mean(run(target, simulator=ONCE, workers=workers)) == 4
    assert sys.modules["simulators.mm1"] is simulators.mm1 and sys.modules["orchestrator"] is orchestrator


def test_a_bundled_model_beside_a_users_simulators(write):
    write("simulators/__init__.py", "")
    study = 'outputs.wait = {}\n[simulator]\nfunction = "simulators.mm1:simulate"\nfixed.traffic = 0.5'
    assert (
        subprocess.run(
            [*COMMAND, "run", write("s.toml", study), "--workers", "1"], capture_output=True
        ).returncode
        == 0
    )


@pytest.mark.parametrize("workers", [0, 1])
def test_a_script_that_parses_its_arguments_and_moves_to_its_folder(write, workers):
    script = """
        import argparse, os
        os.chdir(os.path.dirname(__file__))
        argparse.ArgumentParser().parse_args()
        def f():
            argparse.ArgumentParser().parse_args()
            value = int(open("data.txt").read())
            os.chdir("..")
            return value
    """
    write("sub/data.txt", "7")
    before = os.getcwd(), list(sys.argv)
    result = run_file(write, script, target="sub/model.py:f", workers=workers)
    assert (mean(result), result.points[0]["failed"]) == (7, 0) and (os.getcwd(), sys.argv) == before


def test_studies_in_threads_share_neither_random_state_nor_modules(write):
    model = """
        import random, time
        def f():
            first = random.random()
            time.sleep(0.001)
            import helper
            return helper.K + first + random.random()
    """
    for folder in "ab":
        write(f"{folder}/model.py", model), write(f"{folder}/helper.py", f"K = {ord(folder)}")

    def reseeding(seed):
        random.seed(seed)
        time.sleep(0.001)
        return random.random()

    targets = ["a/model.py:f", "b/model.py:f", reseeding]
    with ThreadPoolExecutor(3) as threads:
        together = list(threads.map(lambda i: answer(run(targets[i], seed=i)), range(3)))
    assert together == [answer(run(targets[i], seed=i)) for i in range(3)]


READS = "import numpy\ndef f(rng):\n    return numpy.loadtxt('data/rates.txt') + rng.random()"
STUDY = 'outputs.y = {}\n[simulator]\nfunction = "model.py:f"\n'


@pytest.mark.parametrize(
    "source", [READS, "K = open('data/rates.txt').read()\nf = lambda rng: int(K) + rng.random()"]
)
def test_a_file_beside_the_study_gets_the_line_to_add_and_then_counts_as_part_of_the_model(
    cli, write, source
):
    write("my/model.py", source), write("my/data/rates.txt", "20")
    said = cli("run", write("my/s.toml", STUDY), "--workers", 0)
    assert said.status in (1, 2) and 'add folder = "." under [simulator]' in " ".join(
        (said.out + said.err).split()
    )
    study = write("my/s.toml", STUDY + 'folder = "."')
    assert int(mean(orchestrator.run(study, "my/s.run", workers=1))) == 20
    Path("my").rename("moved")
    assert orchestrator.run("moved/s.toml", "moved/s.run").execution["runs"] == 0
    write("moved/data/rates.txt", "30")
    with pytest.raises(InputError, match="the data file data/rates.txt changed"):
        orchestrator.run("moved/s.toml", "moved/s.run")


SCRATCH = """
    import subprocess, sys, time
    from pathlib import Path
    FILE = {file}
    def f(x, seed):
        {body}
"""
BODIES = {
    "read back": "FILE.write_text(str(x)); time.sleep(0.01); return float(FILE.read_text() or 0)",
    "by a child": "FILE.write_text(str(x)); time.sleep(0.01); "
    "return float(subprocess.check_output([sys.executable, '-S', '-c', "
    "f'print(open({str(FILE)!r}).read() or 0)']))",
}


@pytest.mark.parametrize(
    ("file", "body"), [("Path('in.txt')", "read back"), ("Path(__file__).with_name('in.txt')", "by a child")]
)
@pytest.mark.slow
def test_workers_that_share_a_scratch_file(cli, write, file, body):
    write("model.py", SCRATCH.format(file=file, body=BODIES[body]))
    study = write("s.toml", "design.points = [{ x = 20 }, { x = 30 }]\n" + STUDY)
    said = cli("run", study, "--workers", 2, "--json")
    assert [point["outputs"]["y"]["mean"] for point in said.json["points"]] == [20, 30]
    assert "in.txt" in said.err and "isolate = true" in said.err
    assert means(orchestrator.run(study, "s.run")) == [20, 30]
    Path("in.txt").unlink()
    said = cli(
        "run", write("s.toml", study.read_text() + "isolate = true"), "--workers", 2, "--json", "--fresh"
    )
    assert [point["outputs"]["y"]["mean"] for point in said.json["points"]] == [20, 30]
    assert "in.txt" not in said.err and not Path("in.txt").exists()


def test_on_an_executor_a_shared_scratch_file_is_refused(write):
    write("model.py", SCRATCH.format(file="Path('in.txt')", body=BODIES["read back"]))
    with ThreadPoolExecutor(2) as threads, pytest.raises(InputError, match="in.txt.*isolate"):
        run("model.py:f", design=listed("x", *range(10)), options={"executor": threads}, store="store")
    assert means(run("model.py:f", design=listed("x", *range(10)), store="store")) == list(range(10))


def test_a_shared_log_is_named_and_changes_nothing(write):
    def simulate(rng):
        with open("log.txt", "a") as file:
            file.write("x")
        time.sleep(0.03)
        return rng.random()

    result = run(simulate, workers=2, store="store", stop={"min_replicates": 60})
    assert [Path(each).name for each in result.execution["shared_files"]] == ["log.txt"]
    assert answer(result) == answer(run(simulate, store="store", stop={"min_replicates": 60}))


def test_what_the_model_writes_is_not_its_data(write):
    model = """
        from pathlib import Path
        def f(rng):
            Path("count").write_text(Path("count").read_text() + "x")
            return rng.random()
    """
    write("count", "")
    assert codes(run_file(write, model, store="store")) == codes(run("model.py:f", store="store")) == []


def test_a_data_file_that_is_edited_during_a_study_marks_it(write):
    def simulate(seed):
        value = int(Path("rate").read_text())
        if len(calls) == 5:  # by another thread, as the user would
            with ThreadPoolExecutor(1) as thread:
                thread.submit(Path("rate").write_text, "22")
        calls.append(1)
        return value

    calls = []
    write("rate", "1")
    assert "mixed-simulators" in codes(run(simulate, store="store"))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"folder": "dta"}, "simulator.folder: .*Did you mean 'data'"),
        ({"files": ["data/rate.txt"]}, "simulator.files: .*rates.txt"),
    ],
)
def test_a_missing_folder_or_file(write, keys, words):
    write("data/rates.txt", "1")
    with pytest.raises(InputError, match=words):
        run_file(write, READS, simulator=keys)
