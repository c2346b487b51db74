"""Which program runs, and that a change to it is noticed."""

import os
from pathlib import Path

import pytest

from orchestrator import InputError
from tests.support import EXE, ONCE, build, listed, mean, means, run, windows_only


def study(*command, **keys):
    return run(None, simulator={"command": list(command)} | ONCE, **keys)


@pytest.fixture
def folder(write, monkeypatch):
    """The study's, and the current one."""
    Path("R&D (é) 100%").mkdir()
    monkeypatch.chdir("R&D (é) 100%")
    return Path.cwd()


def add_to_path(monkeypatch, folder):
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")


@pytest.mark.parametrize("name", sorted({"sim", "./sim", "{study_dir}/sim", f"sim{EXE}"}))
def test_a_rebuilt_program_is_noticed(folder, name):
    build("sim", "print('y = 1')")
    assert mean(study(name, store="store")) == 1
    build("sim", "print('y = 22')")
    with pytest.raises(InputError, match=f"sim{EXE} changed"):
        study(name, store="store")


def test_each_of_two_files_with_one_name_is_watched(folder, write):
    build("sim", "print('y = 1')")
    write("north/data.csv", "1"), write("south/data.csv", "2")
    study("./sim", "north/data.csv", "south/data.csv", store="store")
    write("north/data.csv", "33")
    with pytest.raises(InputError, match=r"data\.csv"):
        study("./sim", "north/data.csv", "south/data.csv", store="store")


@pytest.mark.parametrize("entry", [".", "{}"])
def test_so_it_is_with_its_folder_on_the_path(folder, monkeypatch, entry):
    add_to_path(monkeypatch, entry.format(folder))
    build("sim", "print('y = 1')")
    assert mean(study("sim", store="store")) == 1
    build("sim", "print('y = 22')")
    with pytest.raises(InputError, match=f"sim{EXE} changed"):
        study("sim", store="store")


def test_a_program_in_the_current_folder_is_not_the_studys(write, cli, monkeypatch):
    build("sim", "print('y = 1')")
    study = write(
        "elsewhere/s.toml", 'simulator = { command = ["sim"], deterministic = true }\noutputs.y = {}'
    )
    assert "was not found" in cli("run", study).err
    add_to_path(monkeypatch, build("bin/sim", "print('y = 2')").parent.absolute())
    assert cli("run", study, "--json").json["points"][0]["outputs"]["y"]["mean"] == 2


def test_a_script_is_told_that_it_needs_its_interpreter(write):
    write("sim.py", "print('y = 1')")
    with pytest.raises(InputError, match="its interpreter first"):
        study("sim.py")


@windows_only
@pytest.mark.parametrize("command", [["run.bat"], ["./run"], ["cmd", "/c", "run.bat"]], ids=" ".join)
def test_a_batch_file_gets_each_value_as_one_argument(folder, write, command):
    levels = ["a b", "a,b;c=d", "(é)", "", "x\\", "0.5"]
    build("sim", f"import sys\nprint('y =', {levels!a}.index(sys.argv[1]) + int(sys.argv[2]))")
    write("run.bat", b"@..\\run\\sim %1 %2\r\n")
    simulator = {"command": [*command, "{rule}", "10"], "files": ["sim.exe"]} | ONCE
    tables = {"design": listed("rule", *levels), "simulator": simulator, "store": "store"}
    assert means(run(None, **tables)) == [10, 11, 12, 13, 14, 15]
    write("run.bat", b"@echo y=1\r\n")
    with pytest.raises(InputError, match="run.bat changed"):
        run(None, **tables)


@windows_only
def test_a_batch_file_on_the_path(folder, write, monkeypatch):
    add_to_path(monkeypatch, write("bin/tool.cmd", b"@echo y=3\r\n").parent.absolute())
    assert mean(study("tool")) == 3


@windows_only
@pytest.mark.parametrize("value", ["a&b", "a|b", "a>b", "%OS%", "!OS!", 'a"b', "a^b", "a\rb", "a b\\"])
@pytest.mark.parametrize("command", [["./run.bat"], ["cmd", "/c", "run.bat"]], ids=" ".join)
def test_a_value_that_a_batch_file_would_misread_is_refused(write, command, value):
    write("run.bat", b"@echo y=1\r\n")
    with pytest.raises(InputError, match="batch file.*template"):
        study(*command, "{rule}", design=listed("rule", value))


@windows_only
def test_such_a_value_ends_the_study_at_any_point_but_may_be_in_a_template(write):
    write("run.bat", b"@echo y=1\r\n"), write("in.tpl", "{rule}")
    design = listed("rule", "plain", "a&b")
    result = study("./run.bat", "{rule}", design=design)
    assert result.status == "failed" and "rule = 'a&b'" in result.reason
    simulator = {"command": ["./run.bat"], "templates": {"in.txt": "in.tpl"}} | ONCE
    assert means(run(None, design=design, simulator=simulator)) == [1, 1]


def test_a_run_never_reads_what_an_earlier_one_left(write):
    script = """
        import os, sys
        if sys.argv[1] == "1":
            os.mkdir("out")
            with open("out/y.txt", "w") as file:
                file.write("7")
            os.chmod("out/y.txt", 0o444), os.chmod("out", 0o555)
    """
    write("sim.py", script)
    read = {"y": {"file": "out/y.txt", "regex": r"\d"}}
    simulator = {"command": ["{python}", "sim.py", "{x}"], "read": read, "retries": 0} | ONCE
    result = run(None, design=listed("x", 1, 2), simulator=simulator)
    assert result.status == "failed" and "did not write" in result.reason
