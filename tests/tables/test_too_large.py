"""What is over the limit is refused before it is held in memory."""

import gzip
import io
import os
import struct
import threading
import tracemalloc
import zipfile

import openpyxl
import pytest

from orchestrator import InputError
from orchestrator.tables import reading
from tests.support import posix_only

LIMIT = 64 * 2**20


@pytest.fixture
def held():
    """The most memory that Python has held during the test."""
    tracemalloc.start()
    yield lambda: tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()


@pytest.fixture
def low_limit(monkeypatch):
    monkeypatch.setattr(reading, "MAX_TABLE_BYTES", LIMIT)


def swollen(part):
    """A small workbook with so much blank space in one part that it unpacks to more than the limit."""
    book, plain, packed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(["x", "y"])
    book.save(plain)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, True, 1) as new:
        for name in sorted(old.namelist(), key=part.__eq__):
            with new.open(name, "w") as file:
                file.write(old.read(name))
                file.writelines(b" " * 2**20 for _ in range((LIMIT >> 20) * (name == part)))
    return packed.getvalue()


@posix_only  # elsewhere the file would not be sparse
def test_a_file_of_2_gb_is_refused_unread(write, cli, held):
    os.truncate(write("big.csv", "x,y\n1,2\n"), 2 * 10**9)
    with pytest.raises(InputError, match="big.csv: the file is over the limit of 1,024 MB"):
        reading.read_table("big.csv", ["x", "y"])
    assert held() < 2**20


def test_a_small_file_takes_little_memory(write, held):
    assert reading.read_table(write("t.csv", "x,y\n1,2\n"), ["x", "y"]).columns == [["1"], ["2"]]
    assert held() < 8 * 2**20


@pytest.mark.parametrize("part", ["xl/worksheets/sheet1.xml", "xl/styles.xml"])
@pytest.mark.parametrize("stated", [None, 100], ids=["true size", "wrong size"])
def test_a_workbook_is_measured_unpacked(write, low_limit, held, part, stated):
    data = bytearray(swollen(part))
    if stated:
        struct.pack_into("<I", data, data.rindex(b"PK\x01\x02") + 24, stated)
    with pytest.raises(InputError, match="t.xlsx: unpacked, the workbook is over the limit of 64 MB"):
        reading.read_table(write("t.xlsx", bytes(data)), ["x", "y"])
    assert held() < LIMIT / 4


def piped(blocks):
    def feed():
        with open("pipe", "wb") as pipe:
            pipe.writelines(blocks)

    os.mkfifo("pipe")
    threading.Thread(target=feed, daemon=True).start()
    return "pipe"


@posix_only
def test_a_pipe_is_refused_at_the_limit_without_being_held(write, low_limit, held):
    with pytest.raises(InputError, match="over the limit of 64 MB"):
        reading.read_table(piped([b"1,2\n" * 2**18] * (LIMIT >> 20) + [b"1"]), ["x", "y"])
    assert held() < LIMIT / 4


@posix_only
def test_a_pipe_within_the_limit_is_read_whole(write):
    rows = [b"x,y\n", *(b"%d,%s\n" % (i, b"a" * 1000) for i in range(9000))]
    assert reading.read_table(piped(rows), ["x", "y"]).column("x") == list(map(str, range(9000)))


def test_a_compressed_table_is_named_as_such(write):
    with pytest.raises(InputError, match="compressed. Unpack it"):
        reading.read_table(write("t.csv.gz", gzip.compress(b"x,y\n1,2\n")), ["x", "y"])
