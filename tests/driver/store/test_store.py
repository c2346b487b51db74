import argparse
import contextlib
import importlib
import json
import sqlite3
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

import orchestrator
from orchestrator import InputError
from orchestrator.adapters import fingerprint
from orchestrator.adapters.runner import Outcome
from orchestrator.driver.store import database, writer
from tests.support import ONCE, answer, codes, need_package, run

MODEL = "from helper import SHIFT\ndef simulate(x, scale, rng):\n    return SHIFT + x + scale * rng.normal()"
STUDY = """\
seed = 0
[simulator]
function = "model.py:simulate"
fixed = { scale = 1 }
[factors]
x = { low = 0, high = 1 }
[outputs]
y = { precision = 0.3 }
"""
FILE = Path("s.run/store.sqlite")


@pytest.fixture
def first(write):
    write("model.py", MODEL), write("helper.py", "SHIFT = 5")
    return orchestrator.run(write("s.toml", STUDY), "s.run")


def edit(name, old, new):
    Path(name).write_text(Path(name).read_text().replace(old, new))


def sql(statement):
    with contextlib.closing(sqlite3.connect(FILE)) as connection, connection:
        return connection.execute(statement).fetchall()


def test_a_tighter_precision_reuses_every_replicate(first):
    edit("s.toml", "0.3", "0.2")
    second = orchestrator.run("s.toml", "s.run")
    assert second.execution["runs"] == second.replicates - first.replicates > 0
    assert answer(second) == answer(orchestrator.run("s.toml"))


def test_another_metamodel_reuses_the_points_that_it_shares(first):
    edit("s.toml", "[outputs]", '[metamodel]\nkind = "quadratic"\n[outputs]')
    second = orchestrator.run("s.toml", "s.run")
    assert second.metamodels["y"]["kind"] == "quadratic" and second.execution["runs"] < second.replicates


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("model.py", "+ x", "- x", "model.py changed"),
        ("helper.py", "5", "66", "helper.py changed"),
        ("s.toml", "scale = 1", "scale = 2", "scale changed from 1 to 2"),
        ("s.toml", "seed = 0", "seed = 1", "seed changed from 0 to 1"),
    ],
)
def test_a_change_is_never_mixed_in_silently(first, cli, name, old, new, words):
    edit(name, old, new)
    said = cli("run", "s.toml", "--workers", 0)
    assert said.status == 2 and all(each in said.err for each in (words, "--fresh", "--allow-changed"))
    assert answer(orchestrator.load("s.run")) == answer(first)
    assert "mixed-simulators" in codes(orchestrator.run("s.toml", "s.run", allow_changed=True))
    assert "mixed-simulators" in codes(orchestrator.run("s.toml", "s.run"))


def test_fresh_keeps_the_old_data(first):
    edit("helper.py", "5", "66")
    assert orchestrator.run("s.toml", "s.run", fresh=True).points[0]["outputs"]["y"]["mean"] > 60
    assert answer(orchestrator.load("s.run/earlier-1")) == answer(first)


def test_a_changed_closure_is_noticed(tmp_path):
    def make(shift):
        return lambda rng: shift + rng.random()

    run(make(1), store=tmp_path)
    assert run(make(1), store=tmp_path).execution["runs"] == 0
    with pytest.raises(InputError, match="changed"):
        run(make(2), store=tmp_path)


HIDDEN = {  # values whose repr does not show a change
    "namespace": lambda k: SimpleNamespace(rate=k, rule=edit),
    "long array in a namespace": lambda k: argparse.Namespace(rates=np.arange(2000) == 1000 + k),
    "sparse matrix": lambda k: k * sparse.eye(3, format="csr"),
    "path": lambda k: Path(f"grid-{k}0x10"),
    "graph": lambda k: importlib.import_module("networkx").path_graph(k + 1),
}


@pytest.mark.parametrize("kind", HIDDEN)
def test_a_change_within_a_librarys_object_is_noticed(tmp_path, kind):
    if kind == "graph":
        need_package("networkx")

    def study(k):
        return run(lambda p: 1, simulator=ONCE | {"fixed": {"p": HIDDEN[kind](k)}}, store=tmp_path)

    study(1)
    assert study(1).execution["runs"] == 0
    with pytest.raises(InputError, match="the fixed argument p changed"):
        study(2)


def test_a_store_from_before_such_contents_were_seen_resumes(tmp_path, monkeypatch):
    keys = {"simulator": ONCE | {"fixed": {"p": HIDDEN["namespace"](1)}}, "store": tmp_path}
    with monkeypatch.context() as patch:
        patch.setattr(fingerprint, "_contents", lambda value: None)
        run(lambda p: 1, **keys)
    assert run(lambda p: 1, **keys).execution["runs"] == 0


k = 0  # has nothing to do with the attribute of that name


class Counting:
    def __init__(self, level):
        self.k, self.calls = level, 0

    def replicate(self, inputs, streams):
        self.calls += 1
        self.last = streams.seed
        return self.k + streams.rng.random()


@pytest.mark.parametrize(
    "wrap", [lambda model: model, lambda model: lambda streams: model.replicate({}, streams)]
)
def test_a_counter_neither_blocks_resuming_nor_hides_a_change(tmp_path, monkeypatch, wrap):
    run(wrap(used := Counting(1)), store=tmp_path)
    monkeypatch.setitem(globals(), "k", 5)
    for model in (used, Counting(1)):
        assert run(wrap(model), store=tmp_path).execution["runs"] == 0
    with pytest.raises(InputError, match=r"\(k\) changed from 1 to 200"):
        run(wrap(Counting(200)), store=tmp_path)


def test_a_scripts_own_imports_count(write):
    write("sim.py", "from lib import K\nprint('y =', K)"), write("lib.py", "K = 1")
    simulator = {"command": ["{python}", "sim.py"], "deterministic": True}
    run(None, simulator=simulator, store="store")
    write("lib.py", "K = 100")
    with pytest.raises(InputError, match="lib.py changed"):
        run(None, simulator=simulator, store="store")


@pytest.mark.parametrize(
    ("harm", "words"),
    [
        (lambda: sql("PRAGMA user_version = 2"), "newer simorch"),
        (lambda: FILE.write_bytes(b"not a database" * 99), "damaged"),
        (lambda: FILE.write_bytes(FILE.read_bytes()[:-9000]), "damaged"),
    ],
)
def test_a_store_that_cannot_be_read_is_left_alone(first, cli, harm, words):
    harm()
    before = FILE.read_bytes()
    for said in (cli("run", "s.toml"), cli("status", "s.run"), cli("export", "s.run")):
        assert said.status == 2 and words in said.err
    assert FILE.read_bytes() == before


def test_a_flipped_value_is_caught(first):
    sql("UPDATE replicates SET outputs = zeroblob(8) WHERE position = 3")
    with pytest.raises(InputError, match="checksum"):
        orchestrator.run("s.toml", "s.run")


def test_a_network_disk_gets_no_write_ahead_log(tmp_path, monkeypatch):
    for kind, expected in (("nfs4", False), ("lustre", False), ("ext4", True)):
        disk = type("Disk", (), {"mountpoint": tmp_path.resolve().anchor, "fstype": kind, "opts": "rw"})
        monkeypatch.setattr(database.psutil, "disk_partitions", lambda all, disk=disk: [disk])
        log = tmp_path / kind / "store.sqlite-wal"
        result = run(lambda log=log: log.exists(), store=log.parent)
        assert result.points[0]["outputs"]["y"]["mean"] == expected


def test_the_log_tells_each_decision(first):
    events = list(map(json.loads, Path("s.run/log.jsonl").read_text().splitlines()))
    assert (events[0]["event"], events[-1]["event"]) == ("started", "ended")
    assert [e["reason"] for e in events if e["event"] == "batch"] == [b["reason"] for b in first.batches]


@pytest.mark.parametrize("imported", [False, True])
def test_an_edit_between_two_runs_in_one_process_takes_effect(write, imported):
    write("model.py", "from middle import K\ndef f():\n    return K")
    write("middle.py", "from deep import K"), write("deep.py", "K = 1")
    script = f"""
        import orchestrator, pathlib, sys
        sys.dont_write_bytecode = False
        {"import deep" if imported else ""}
        study = dict(simulator=dict(function="model.py:f", deterministic=True), outputs=dict(y={{}}))
        for _ in range(2):
            print(orchestrator.run(study).points[0]["outputs"]["y"]["mean"])
            pathlib.Path("deep.py").write_text("K = 22")
    """
    assert subprocess.check_output([sys.executable, write("script.py", script)]).split() == [b"1.0", b"22.0"]


def test_a_program_edited_during_a_study_marks_the_store(write):
    source = "open(__file__, 'a').write('#')\nprint('y = 1')\n"
    simulator = {"command": ["{python}", write("sim.py", source).name], "deterministic": True}
    assert "mixed-simulators" in codes(run(None, simulator=simulator, store="store"))
    write("sim.py", source)
    assert "mixed-simulators" in codes(run(None, simulator=simulator, store="store"))


@pytest.mark.parametrize(("variables", "most_statements"), [(32766, 15), (999, 60)])
def test_rows_are_written_in_order_by_few_statements(variables, most_statements):
    writes = []
    for i in range(10_001):
        writes += [("INSERT INTO a", (i, f"'); {i}")), ("INSERT OR REPLACE INTO b", (i % 7,))][: 1 + (i < 20)]
    writes += [("INSERT OR REPLACE INTO c", ("key", i)) for i in range(5)]
    with contextlib.closing(sqlite3.connect(":memory:", isolation_level=None)) as connection:
        connection.executescript(
            "CREATE TABLE a (i, t); CREATE TABLE b (i UNIQUE); CREATE TABLE c (k UNIQUE, v)"
        )
        connection.setlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER, variables)
        statements = []
        connection.set_trace_callback(statements.append)
        database.insert(connection, writes)
        assert len(statements) <= most_statements
        assert connection.execute("SELECT * FROM a").fetchall() == [(i, f"'); {i}") for i in range(10_001)]
        assert connection.execute("SELECT count(*) FROM b").fetchall() == [(7,)]
        assert connection.execute("SELECT * FROM c").fetchall() == [("key", 4)]


def test_runs_make_way_for_a_writer_that_lags(tmp_path, monkeypatch):
    now, pauses = [0.0], []
    clock = SimpleNamespace(monotonic=lambda: now[0], time=time.time, sleep=pauses.append)
    monkeypatch.setattr(writer, "time", clock)
    monkeypatch.setattr(writer, "_COMMIT_SECONDS", 3600)
    outcome = Outcome((("y",), (), ()), bytes(8), None, 0.0)
    with contextlib.closing(writer.Store(tmp_path / "store")) as opened:
        opened.add(0, 0, 1, 0, outcome)
        assert not pauses
        now[0] = 0.9
        opened.add(0, 1, 2, 0, outcome)
        assert len(pauses) == 1
        opened.commit()
        opened.add(0, 2, 3, 0, outcome)
        assert len(pauses) == 1
