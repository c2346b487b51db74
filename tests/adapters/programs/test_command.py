from pathlib import Path

import pytest

from orchestrator import InputError
from orchestrator.adapters.programs.readers import Reader, default_outputs, parse_number
from orchestrator.adapters.returned import BadRun
from tests.support import is_gone, listed, mean, run, wait_for

ONCE = {"deterministic": True}


def read(data, **keys):
    blank = dict.fromkeys(("file", "regex", "json_path", "csv", "xml", "attribute", "take"))
    return Reader(**blank | keys).read(data if isinstance(data, bytes) else data.encode())


@pytest.mark.parametrize(
    ("text", "keys", "value"),
    [
        ("mean: 1\r\nmean: 1.0D+03\r\n", {"regex": r"mean: (\S+)$"}, 1000),
        ('log {\n{"a": {"b": [1, {"c": 4}]}}', {"json_path": "a.b[1].c"}, 4),
        ('{"runs": [{"t": 1}, {"t": 3}]}', {"json_path": "$.runs[*].t", "take": "mean"}, 2),
        ("A title\nt;wait\n1;0,5\n2;1,5\n", {"csv": "wait", "take": "sum"}, 2),
        ("t,wait\n1,7\n".encode("utf-16"), {"csv": "wait"}, 7),
        ('<a xmlns="u"><t d="2"/><t d="6"/></a>', {"xml": "t", "attribute": "d", "take": "max"}, 6),
        ("<a><t>3.5</t></a>", {"xml": "a/t"}, 3.5),
        ("<a/>", {"xml": "t", "take": "count"}, 0),
    ],
)
def test_readers(text, keys, value):
    assert read(text, **keys) == value


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("t,wait\n1,7\n2,8", {"csv": "wait"}, "take"),
        ("t,wait\n1,7", {"csv": "wiat"}, "Did you mean 'wait'"),
        ("mean: *****", {"regex": r"mean: (\S+)"}, "not a number"),
        ("<a><t>", {"xml": "t"}, "not well formed"),
    ],
)
def test_a_reader_never_guesses(text, keys, words):
    with pytest.raises(BadRun, match=words):
        read(text, **keys)


def test_fortran_numbers():
    assert [parse_number(text) for text in ("1.0D+03", "-.5d-1", "1.0+103", "1_0")] == [
        1e3,
        -0.05,
        1e103,
        None,
    ]


def test_default_outputs():
    assert default_outputs('{"y": 1}\nnoise\n{"y": 2}\nbye', ("y",)) == {"y": 2}
    assert default_outputs('starting\ny = 2.5D0\n[1] "z=3"', ("y", "z")) == {"y": 2.5, "z": 3}


def test_a_value_stays_one_argument_and_paths_may_have_spaces(write):
    levels = ["a b", "$(touch x); 'q' \"r\" {seed}", "--flag", "é*"]
    write("my model/sim one.py", f"import sys\nprint('y =', {levels!a}.index(sys.argv[1]) + len(sys.argv))")
    simulator = {"command": ["{python}", "my model/sim one.py", "{rule}"]} | ONCE
    result = run(None, design=listed("rule", *levels), simulator=simulator)
    assert [mean(result, i) for i in range(4)] == [2, 3, 4, 5]


def test_templates_keep_text_as_text(write):
    write("in.tpl", '<in name="{name}" size="{size:.1f}"/>')
    write(
        "sim.py",
        """
        from xml.etree import ElementTree
        found = ElementTree.parse("in.xml").getroot()
        open("out.csv", "w").write(f"n,y\\n1,{len(found.get('name')) + float(found.get('size'))}")
        """,
    )
    simulator = {
        "command": ["{python}", "sim.py"],
        "templates": {"in.xml": "in.tpl"},
        "read": {"y": {"file": "out.csv", "csv": "y"}},
        "fixed": {"size": 0.54},
    }
    assert mean(run(None, design=listed("name", '"/><&'), simulator=simulator | ONCE)) == 5.5


def test_a_failed_run_keeps_its_folder_and_its_last_words(write):
    write("sim.py", "import sys\nopen('clue', 'w').write('here')\nsys.exit('no licence')")
    result = run(None, simulator={"command": ["{python}", "sim.py", "{seed}"]}, store="store")
    failure = result.execution["failures"][0]
    assert result.status == "failed" and "status 1" in result.reason and "no licence" in failure["output"]
    assert Path(failure["folder"], "clue").read_text() == "here"


def test_a_timeout_kills_what_a_launcher_started(write):
    write(
        "launcher.py",
        """
        import subprocess, sys
        command = [sys.executable, "-c", "import time; time.sleep(600)"]
        child = subprocess.Popen(command, start_new_session=True)
        open(sys.argv[1] + "/pid", "w").write(str(child.pid))
        child.wait()
        """,
    )
    simulator = {"command": ["{python}", "launcher.py", "{study_dir}"], "timeout": 2, "retries": 0}
    assert "timeout" in run(None, simulator=simulator | ONCE, store="store").reason
    wait_for(lambda: is_gone(Path("pid").read_text()))


def test_a_persistent_program_starts_once_and_again_after_it_dies(write):
    write(
        "server.py",
        """
        import json, sys
        open(sys.argv[1] + "/starts", "a").write("x")
        print("Welcome", flush=True)
        for count, line in enumerate(sys.stdin):
            if count == 25:
                sys.exit(1)
            given = json.loads(line)
            print(json.dumps({"y": given["x"] + given["seed"] % 10}), flush=True)
        """,
    )
    simulator = {"command": ["{python}", "server.py", "{study_dir}"], "persistent": True}
    result = run(None, design=listed("x", 1, 2), simulator=simulator, store="store")
    assert result.points == run(lambda x, seed: x + seed % 10, design=listed("x", 1, 2)).points
    assert Path("starts").read_text() == "xx"


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (["no-such-program", "{x}"], "not found"),
        (["{python}", "{z}"], "no factor"),
        (["{python}"], "never gets"),
    ],
)
def test_a_wrong_command_is_refused_before_any_run(command, words):
    with pytest.raises(InputError, match=words):
        run(None, design=listed("x", 1), simulator={"command": command})


def test_an_error_answer_is_never_a_value(write):
    write(
        "server.py",
        """import sys\nfor _ in sys.stdin:\n    print('{"error": "diverged", "y": -1}', flush=True)""",
    )
    result = run(None, simulator={"command": ["{python}", "server.py"], "persistent": True} | ONCE)
    assert result.status == "failed" and "diverged" in result.reason
