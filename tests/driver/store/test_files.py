"""The store as files: copied, held open, set aside, and on a disk without locks."""

import contextlib
import errno
import json
import os
import shutil
import sqlite3
import subprocess
import sys
import time
from pathlib import Path

import pytest

import orchestrator
from orchestrator import InputError
from orchestrator.driver.store import database
from orchestrator.driver.store.writer import Store
from tests.support import answer, posix_only, wait_for, windows_only

MODEL = """
import os, time
calls = []
def simulate(seed):
    calls.append(seed)
    if len(calls) > 30 and os.environ.get("STALL"):
        time.sleep(600)
    return seed % 1000
"""
STUDY = 'simulator.function = "model.py:simulate"\noutputs.y = {}\nstop.min_replicates = 50'
STORE = Path("s.run")


@pytest.fixture
def first(write):
    write("model.py", MODEL)
    return orchestrator.run(write("s.toml", STUDY), STORE)


def stored(folder):
    with contextlib.suppress(InputError), database.reading(folder) as connection:
        return connection.execute("SELECT count(*) FROM replicates").fetchone()[0]


def copy_alone(folder, target):
    target.mkdir()
    shutil.copy(folder / "store.sqlite", target)
    return target


@pytest.fixture(scope="module")
def killed(tmp_path_factory):
    """The folder of a study that was killed after 30 replicates, where the system had no flock."""
    folder = tmp_path_factory.mktemp("killed")
    (folder / "model.py").write_text(MODEL), (folder / "s.toml").write_text(STUDY)
    script = """if True:
        import errno, socket, sys, orchestrator
        from orchestrator.driver.store import database
        database.is_local = lambda folder: True
        def flock(*_):
            raise OSError(errno.ENOSYS, "Function not implemented")
        if sys.platform != "win32":
            import fcntl
            fcntl.flock = flock
        orchestrator.run("s.toml", "s.run")
    """
    copies = (folder / f"copy-{n}" for n in range(10**6))
    with subprocess.Popen(
        [sys.executable, "-c", script], cwd=folder, env=os.environ | {"STALL": "1"}
    ) as driver:
        try:
            wait_for(lambda: driver.poll() is not None or stored(folder / STORE) == 30)
            assert driver.poll() is None
            wait_for(lambda: time.sleep(0.3) or stored(copy_alone(folder / STORE, next(copies))) == 30)
        finally:
            driver.kill()
    return folder


@pytest.fixture
def after_a_kill(killed, write):
    shutil.copytree(killed, ".", dirs_exist_ok=True, ignore=shutil.ignore_patterns("copy-*"))


@pytest.mark.xdist_group("killed")
def test_the_main_file_alone_has_the_replicates_and_says_what_it_lacks(after_a_kill, cli):
    assert "missing" not in orchestrator.load(STORE).reason
    copy = copy_alone(STORE, Path("copy"))
    for _ in range(2):
        assert "store.sqlite-wal, is missing" in orchestrator.load(copy).reason
    said = cli("export", copy)
    assert said.out.count("\n") == 31 and "store.sqlite-wal, is missing" in said.err
    said = cli("run", "s.toml", "--store", copy, "--workers", 0, "--json")
    assert "store.sqlite-wal, is missing" in said.err and said.json["execution"]["runs"] == 20
    assert answer(said.json) == answer(orchestrator.load(copy)) == answer(orchestrator.run("s.toml"))


def test_an_empty_file_of_the_first_release_says_so_too(first, cli):
    Path("old").mkdir()
    with contextlib.closing(sqlite3.connect("old/store.sqlite")) as connection:
        connection.executescript("PRAGMA journal_mode = WAL; CREATE TABLE meta (key, value)")
        copy = copy_alone(Path("old"), Path("copy"))
    for said in (cli("status", copy), cli("run", "s.toml", "--store", copy)):
        assert said.status == 2 and "store.sqlite-wal, is missing" in said.err
    assert answer(orchestrator.run("s.toml", copy, fresh=True)) == answer(first)


def test_a_store_that_was_closed_beside_a_reader_is_whole_alone(first, monkeypatch):
    monkeypatch.setattr(database, "is_local", lambda folder: True)
    store = Store(STORE)
    with database.reading(STORE):
        store.put("note", 1)
        store.close()
    with database.reading(copy := copy_alone(STORE, Path("copy"))) as connection:
        assert database.get(connection, "note") == 1
    assert answer(orchestrator.load(copy)) == answer(first)


def test_a_reader_gets_past_a_commit_that_a_crash_cut_short(first):
    with contextlib.closing(sqlite3.connect(STORE / "store.sqlite", isolation_level=None)) as connection:
        connection.executescript("PRAGMA cache_size = 1; BEGIN; DELETE FROM meta")
        connection.execute("INSERT INTO meta VALUES ('filling', zeroblob(200000))")
        shutil.copy(STORE / "store.sqlite-journal", copy_alone(STORE, Path("copy")))
    assert Path("copy/store.sqlite").stat().st_size > (STORE / "store.sqlite").stat().st_size
    assert answer(orchestrator.load("copy")) == answer(first)


def names():
    return sorted(path.relative_to(STORE).as_posix() for path in STORE.rglob("*") if path.name != "lock")


@windows_only
@pytest.mark.parametrize("name", ["store.sqlite", "log.jsonl", "report.html", "failed/seed-1/clue"])
def test_fresh_moves_nothing_while_a_file_is_open(first, write, cli, name):
    write(STORE / "failed/seed-1/clue", "")
    before = names()
    with (STORE / name).open("rb"):
        said = cli("run", "s.toml", "--fresh", "--workers", 0)
    if name.startswith("failed") and said.status == 0:
        pytest.skip("Wine moves a folder in which a file is open")
    assert said.status == 2 and f"{name.split('/')[0]} is open in another program" in said.err
    assert names() == before and answer(orchestrator.load(STORE)) == answer(first)


class Killed(BaseException):
    pass


@pytest.mark.parametrize(
    "trouble", [OSError(errno.EIO, "Input/output error"), Killed()], ids=["error", "kill"]
)
@pytest.mark.parametrize("at", ["store.sqlite", "log.jsonl", "report.html"])
def test_fresh_moves_all_or_nothing(first, monkeypatch, trouble, at):
    def move(source, target, replace=os.replace):
        if Path(source).name == at:
            raise trouble
        replace(source, target)

    before = names()
    with monkeypatch.context() as patch, pytest.raises((InputError, Killed)) as raised:
        patch.setattr(os, "rename", move), patch.setattr(os, "replace", move)
        Store(STORE, fresh=True)
    if raised.type is InputError:
        assert f"{at} cannot be moved (Input/output error)" in str(raised.value) and names() == before
    Store(STORE).close()
    assert names() == before and answer(orchestrator.load(STORE)) == answer(first)


@pytest.fixture(params=["ENOSYS", "ENOLCK"])
def no_locks(request, monkeypatch):
    def flock(*_):
        raise OSError(getattr(errno, request.param), "no locks here")

    monkeypatch.setattr("fcntl.flock", flock)


@posix_only
@pytest.mark.xdist_group("killed")
@pytest.mark.parametrize("where", ["here", "elsewhere"])
def test_without_locks_a_killed_driver_does_not_block_the_resume(after_a_kill, no_locks, monkeypatch, where):
    (STORE / "lock").touch()  # as an earlier release left it
    if where == "elsewhere":
        monkeypatch.setattr(database.socket, "gethostname", lambda: "another-node")
        monkeypatch.setattr(database, "_SILENCE_SECONDS", 10**6)
        with pytest.raises(InputError, match="try again in a minute"):
            orchestrator.run("s.toml", STORE)
        monkeypatch.setattr(database, "_SILENCE_SECONDS", 0)
    assert orchestrator.run("s.toml", STORE).execution["runs"] == 20
    assert not list(STORE.glob("lock-*"))


@posix_only
def test_without_locks_a_second_driver_is_still_refused(write, no_locks):
    with contextlib.closing(Store(STORE)), pytest.raises(InputError, match="already running"):
        Store(STORE)
    write(STORE / "lock-cut-short", '{"host": ')
    write(STORE / "lock-same-number", json.dumps(database.heartbeat()))  # a container's earlier driver
    Store(STORE).close()
