"""Keeping a second driver out of a store, in a way that ends with the first, however that ends."""

import contextlib
import errno
import json
import secrets
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import filelock

from ...errors import InputError
from . import database

LOCK = "lock"
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)
_WAIT_SECONDS = 0.5  # for a driver that is just ending
_held: set[str] = set()  # the names of this process's claims


def acquire(folder: Path) -> Callable[[], None]:
    """Gives what releases it."""
    lock = filelock.FileLock(folder / LOCK, thread_local=False)
    if isinstance(lock, filelock.SoftFileLock) or not _has_locks(folder):
        return _claim(folder)
    try:
        lock.acquire(timeout=_WAIT_SECONDS)
    except filelock.Timeout:
        raise _in_use(folder) from None
    return lock.release


def refuse_a_driver_elsewhere(folder: Path) -> None:
    """Some network file systems keep locks per machine, so the heartbeat is checked too."""
    driver = None
    with contextlib.suppress(InputError), database.reading(folder) as connection:
        driver = database.get(connection, "driver")
    if driver and database.is_elsewhere(driver) and database.is_alive(driver):
        raise _in_use(folder, driver)


def _in_use(folder: Path, driver: database.Heartbeat | None = None) -> InputError:
    where = mend = ""
    if driver and database.is_elsewhere(driver):
        where = f" (on {driver['host']}, heard from within the last minute)"
        mend = " If it was killed, try again in a minute."
    return InputError(
        f"{folder}: another simorch{where} is already running on this store. Follow it with "
        f"`simorch status`, stop it, or choose another --store.{mend}"
    )


def _has_locks(folder: Path) -> bool:
    """Without them filelock falls back on a file that can outlive its owner."""
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as file:
            try:
                fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                return error.errno not in _NO_LOCKS
    return True


def _claim(folder: Path) -> Callable[[], None]:
    """Each driver writes a file that says who it is, and then looks for others'.

    Of two that start together at least one sees the other, and none has to take over a dead one's file.
    A claim from another machine counts for a minute, and after that the store's heartbeat speaks for it.
    """
    own = folder / f"{LOCK}-{secrets.token_hex(8)}"

    def release() -> None:
        _held.discard(own.name)
        with contextlib.suppress(OSError):
            own.unlink()

    end = time.monotonic() + _WAIT_SECONDS
    while True:
        try:
            _held.add(own.name)
            own.write_text(json.dumps(database.heartbeat() | {"beat": time.time()}), "utf-8")
            others = [each for each in folder.glob(f"{LOCK}-*") if each != own]
            rival = next(filter(None, map(_claimant, others)), None)
        except BaseException:
            release()
            raise
        if rival is None:
            return release
        release()
        if time.monotonic() > end:
            raise _in_use(folder, rival)
        time.sleep(secrets.randbelow(100) / 1000)


def _claimant(path: Path) -> database.Heartbeat | None:
    """If it is alive. One that is still writing its claim will find ours next."""
    try:
        driver: database.Heartbeat = json.loads(path.read_text("utf-8"))
        # A container gives a new driver the dead one's name and number.
        is_past_self = database.is_this_process(driver) and path.name not in _held
        if database.is_alive(driver) and not is_past_self:
            return driver
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None
    with contextlib.suppress(OSError):
        path.unlink()
    return None
