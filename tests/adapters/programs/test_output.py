"""What a program prints: in any code page, and of any length."""

import io
import json
import re
import subprocess
import sys
import tracemalloc
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator import Streams
from orchestrator.adapters.outputs import BadRun
from orchestrator.adapters.programs import printed, scanning
from orchestrator.adapters.programs.command import RUN_FOLDER, CommandSimulator, Program
from orchestrator.adapters.programs.persistent import PersistentSimulator
from orchestrator.adapters.programs.readers import Reader
from orchestrator.adapters.programs.reading import OutputReading
from orchestrator.adapters.returned import read
from tests.support import COMMAND, ONCE, run


def reader(**keys):
    return Reader(**dict.fromkeys(("file", "regex", "json_path", "csv", "xml", "attribute", "take")) | keys)


@pytest.fixture
def printing(write, tmp_path, monkeypatch):
    """What is read, in this process, from a program that prints these bytes."""
    monkeypatch.setenv(RUN_FOLDER, str(tmp_path / "run"))

    def printing(data, *names, persistent=False, **keys):
        source = "import shutil, sys; shutil.copyfileobj(open(sys.argv[1], 'rb'), sys.stdout.buffer)"
        command = (sys.executable, "-S", "-c", source, str(write("printed", data).absolute()))
        readers = {names[0]: reader(**keys)} if keys else {}
        program = Program(
            command, frozenset(range(5)), ".", {}, OutputReading(readers, names, frozenset()), {}
        )
        simulator = PersistentSimulator(program, {}) if persistent else CommandSimulator(program)
        try:
            numbers = read(simulator.replicate({}, Streams(1)), names).numbers
        finally:
            getattr(simulator, "close", lambda: None)()
        return [numbers.get(name) for name in names]

    return printing


@pytest.mark.parametrize(
    ("page", "name"),
    [("cp1252", "durée"), ("cp850", "Größe"), ("cp866", "время"), ("cp932", "表示"), ("utf-16", "λ")],
)
def test_names_survive_a_code_page(printing, page, name):
    assert printing(f"start\r\n{name} = 2\r\n".encode(page), name) == [2]
    assert printing(f'{{"{name}": 3}}\r\n'.encode(page), name, persistent=page != "utf-16") == [3]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("mean 4 ± 1", {"regex": r"(\d) ±"}),
        ('{"é": {"ø": 4}}', {"json_path": "é.ø"}),
        ("t;durée\r\n1;4\r\n", {"csv": "durée"}),
        ('<a><b durée="4"/></a>', {"xml": "b", "attribute": "durée"}),
    ],
)
def test_so_does_what_a_reader_looks_for(printing, text, keys):
    assert printing(text.encode("cp850"), "y", **keys) == [4]


def test_a_name_decides_the_code_page_amid_text_in_another(printing):
    assert printing("Übersicht, für München\n".encode() + "ö = 1\nä = 2".encode("cp850"), "ä", "ö") == [2, 1]


def test_last_words_survive_a_code_page(write):
    said = {"stdout": "durée: 5 ± 2\r\n".encode("cp1252"), "stderr": "Größe: 3 ± 1\r\n".encode("cp850")}
    write(
        "sim.py",
        "import sys\n" + "".join(f"sys.{k}.buffer.write({v!r})\n" for k, v in said.items()) + "exit(1)",
    )
    result = run(None, simulator={"command": ["{python}", "sim.py"], "retries": 0} | ONCE, store="store")
    assert result.execution["failures"][0]["output"].splitlines() == ["Größe: 3 ± 1", "durée: 5 ± 2"]


def test_a_functions_last_words_survive_a_worker():
    result = run(lambda: print("λ ± é") or 1 / 0, simulator={"retries": 0} | ONCE, workers=1)
    assert result.execution["failures"][0]["output"] == "λ ± é\n"


def test_any_name_passes_from_a_script_to_redirected_output(write, monkeypatch):
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    write("sim.py", "print('λ = 5')")
    write("s.toml", 'simulator.command = ["{python}", "sim.py"]\noutputs."λ" = {}\nsampling.pilot = 2')
    said = subprocess.run([*COMMAND, "run", "s.toml", "--workers", "1"], capture_output=True, timeout=200)
    assert "λ" in said.stdout.decode() and "5 ± 0" in said.stdout.decode()


@pytest.mark.parametrize(
    "line", ['{"t": 1, oops}', '{"t": [', '{"t": 1,', '{"t": "a {"', '{"a": {"b": 1}, "c":']
)
def test_the_decoders_work_is_linear_in_almost_json(printing, monkeypatch, line):
    """Its work is counted, since an error costs as much as all the text before it."""
    work, decode = [], json.JSONDecoder.raw_decode

    def counted(self, text, idx=0):
        try:
            found, end = decode(self, text, idx)
        except (json.JSONDecodeError, RecursionError) as error:
            work.append(getattr(error, "pos", 1000 * len(line)))
            raise
        work.append(end - idx)
        return found, end

    monkeypatch.setattr(json.JSONDecoder, "raw_decode", counted)
    data = (f"{line}\n" * 4000 + '{"y": 2}\n').encode()
    assert printing(data, "y") == [2]
    assert 0 < sum(work) < 10 * len(data)


NOISE = b"." * 4000 + b"\n"


@pytest.mark.parametrize(
    ("line", "end", "keys"),
    [
        (b'{"log": "%s"}\n' % NOISE.strip(), b'{"y": 2}', {}),
        (NOISE, b"y = 2", {}),
        (NOISE, b"y: 2", {"regex": r"y: (\d)"}),
        (b"[INFO] " + NOISE, b'{"a": 2}', {"json_path": "a"}),
        (NOISE, b"t,y\n1,2", {"csv": "y"}),
        (NOISE.strip(), b'\n{"y": 2}\n', {"persistent": True}),
    ],
    ids=["json", "pairs", "regex", "path", "csv", "persistent"],
)
@pytest.mark.slow
def test_long_output_is_never_all_in_memory(printing, line, end, keys):
    data = line * 10_000 + end
    tracemalloc.start()
    try:
        assert printing(data, "y", **keys) == [2]
        assert tracemalloc.get_traced_memory()[1] < 0.75 * len(data)
    finally:
        tracemalloc.stop()


def cut(text, size):
    return [text[at : at + size] for at in range(0, len(text), size)]


def whole_json_objects(text):
    end = 0
    for match in re.finditer(r'\{\s*"', text):
        if match.start() >= end:
            try:
                found, end = json.JSONDecoder().raw_decode(text, match.start())
            except ValueError:
                continue
            yield found


PIECES = [
    '{"a":',
    '{ "b" : ',
    "{",
    "}",
    "}",
    "[",
    "]",
    ",",
    '"',
    '"c":',
    "1",
    "-Infinity",
    "\n",
    " " * 9,
    "\\",
]


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from([*PIECES, '{"y": [1.5e3, "{"]}', '"\\ud83d\\ude00"']), max_size=30),
    st.integers(1, 40),
)
def test_json_is_found_in_pieces_as_in_the_whole(pieces, size):
    text = "".join(pieces)
    with mock.patch.multiple(scanning, _FIRST_PIECE=size, _GROWTH=2):
        assert [each.value for each in scanning.json_objects(cut(text, size))] == list(
            whole_json_objects(text)
        )


@settings(max_examples=200)
@given(
    st.lists(st.sampled_from(["y=1", "y=234", "\n", " ", "z", "end"]), max_size=60),
    st.sampled_from(
        [r"y=(\d+)", r"^y=(\d+)$", r"(?<=z)y=\d", r"y=(\d)\s+z", r"(?s)z.*y=(\d+)", r"\Ay=(\d)", r"(z+)"]
    ),
    st.integers(1, 9),
    st.integers(0, 90),
)
def test_matches_are_found_in_pieces_as_in_the_whole(pieces, regex, size, start):
    text, pattern = "".join(pieces), re.compile(regex, re.MULTILINE)
    start = min(start, len(text))
    with mock.patch.multiple(scanning, _STRETCH=40, _REACH=15):
        found = [hit.group for hit in scanning.hits(pattern, cut(text, size), start)]
    assert found == [match.span(pattern.groups) for match in pattern.finditer(text, start)]


@given(st.text("aé表\r\n", max_size=20), st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]), st.integers(4, 9))
def test_a_block_may_end_anywhere(text, encoding, size):
    with mock.patch.object(printed, "BLOCK", size):
        found = printed.Printed(io.BytesIO(text.encode(encoding)), ["é", "表"])
        assert "".join(found.blocks()) == "\n".join(found.paragraphs()) == text.replace("\r\n", "\n")


@pytest.mark.parametrize("keys", [{}, {"persistent": True}, {"regex": r"(?s)y.*(\d)"}])
def test_what_must_be_read_whole_has_a_limit(printing, monkeypatch, keys):
    monkeypatch.setattr(printed, "LONGEST", 2**21)
    with pytest.raises(BadRun, match="over the limit of 2 MB"):
        printing(b'{"y": "' + b"1" * 2**24, "y", **keys)
