import io

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import orchestrator
from orchestrator import InputError
from orchestrator.tables.reading import read_table
from orchestrator.tables.table import guarded, unguarded
from tests.support import means, messages, run

CLEAN = "Größe (m),rule,y\n" + "".join(
    f"{x},{rule},{x * (1 + len(rule)) + r / 4}\n"
    for x in (0.5, 1.5, 2.5)
    for rule in ("a", "é b")
    for r in (1, 2)
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Warnings"])
    sheet = book.create_sheet("data")
    for line in ["A title", "", *CLEAN.splitlines()]:
        sheet.append([float(cell) if cell[:1].isdigit() else cell for cell in line.split(",")])
    book.save(file)
    return file.getvalue()


SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "Windows code page": EUROPEAN.encode("cp1252"),
    "old Mac": CLEAN.replace("\n", "\r").encode("mac_roman"),
    "sep line": ("sep=;\n" + EUROPEAN).encode(),
    "title rows": ("Results, May\n\n" + CLEAN).encode(),
    "blank rows": CLEAN.replace("\n", "\n,,\n\n").encode(),
    "spaces and case": CLEAN.replace("rule,y", " RULE , Y ").replace(",", ", ").encode(),
    "workbook": workbook(),
    "decomposed accent": CLEAN.replace("é", "e\u0301", 1).encode(),
}


def analyze(path):
    return orchestrator.analyze(path, ["Größe (m)", "rule"], ["y"], metamodel="interactions")


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_file_gives_the_clean_result(write, name):
    clean, saved = analyze(write("clean.csv", CLEAN)), analyze(write("saved.dat", SAVED[name]))
    assert (saved.points, saved.metamodels) == (clean.points, clean.metamodels)


@pytest.mark.parametrize("absent", ["", "NA", "#N/A", "nan", "-", "null", "inf"])
def test_rows_left_out_are_counted_aloud(write, absent):
    result = analyze(write("a.csv", CLEAN + f"0.5,a,{absent}\n"))
    assert result.replicates == 12 and "1 row (14)" in messages(result, "rows-left-out")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN + "0.5,a,twelve\n", "row 14, column 'y'.*not a number"),
        (CLEAN + "O.5,a,1\n", "row 14, column 'Größe .m.'.*text among numbers"),
        (CLEAN + "0,5,a,1\n", "row 14, column 4.*more cells"),
        (EUROPEAN + "0,5;a;1.5\n", "row 14, column 'y'.*decimal mark"),
        (CLEAN.replace("0.5,a,1.5", '0.5,"a,1.5'), "row 3.*quotation mark"),
        (CLEAN.replace(",y", ",why"), "no column 'y'"),
        ("", "empty"),
        (CLEAN.encode() + b"0.5,\xff,1", "line 14.*not UTF-8"),
    ],
)
def test_what_is_ambiguous_is_named(write, text, words):
    with pytest.raises(InputError, match=words):
        analyze(write("a.csv", text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_file(write, encoding):
    write("points.csv", "Scenarios\r\n Rate ;Servers;RULE\r\n0,5;1;é\r\n\r\n2;3;b\r\n".encode(encoding))
    result = run(
        lambda rate, servers, rule: 1, design={"points": "points.csv"}, simulator={"deterministic": True}
    )
    assert (
        repr([tuple(point["factors"].values()) for point in result.points])
        == "[(0.5, 1, 'é'), (2.0, 3, 'b')]"
    )


@given(st.text("'=+-@ \ta1", max_size=5))
def test_exported_text_is_no_formula_and_reads_back(text):
    assert unguarded(guarded(text)) == text and not guarded(text).lstrip().startswith(tuple("=+-@"))


def test_levels_that_look_like_something_else(write):
    path = write("a.csv", "region,code,y\nNA,01,1\nEU,1,2\n")
    factors = {"region": {"levels": ["NA", "EU"]}, "code": {"levels": []}}
    found = orchestrator.analyze(path, factors, ["y"], metamodel="none").points
    assert [tuple(point["factors"].values()) for point in found] == [("NA", "01"), ("EU", "1")]


@pytest.mark.parametrize(
    "form",
    [
        lambda frame: frame,
        lambda frame: frame.to_dict(),
        lambda frame: frame.to_dict("series"),
        lambda frame: {"x": frame["x"], "y": frame["y"].sort_values()},
        lambda frame: [dict(row) for _, row in frame.iterrows()],
    ],
    ids=["frame", "dicts", "series", "series in another order", "rows"],
)
def test_a_frame_in_any_form(form):
    frame = pd.DataFrame({"x": [1, 1, 2, 2, 2], "y": pd.array([70, 90, 20, None, 40], dtype="Int64")})
    result = orchestrator.analyze(form(frame), ["x"], ["y"], metamodel="none")
    assert means(result) == [80, 30] and "1 row (4)" in messages(result, "rows-left-out")


@pytest.mark.parametrize("column", ["123", {1, 2, 3}, 5])
def test_a_column_that_has_no_rows(column):
    with pytest.raises(InputError, match="column 'y' is no list"):
        orchestrator.analyze({"x": [1, 2, 3], "y": column}, ["x"], ["y"])


def test_a_long_table_comes_back_cell_for_cell(tmp_path):
    rows = [[f"two\nlines {i % 7}", str(i), "" if i % 5 else "x"] for i in range(30_001)]
    text = "a,b,c\n" + "\n".join(f'"{a}",{b},{c}' for a, b, c in rows)
    (path := tmp_path / "long.csv").write_bytes(text.encode())
    table = read_table(path, ["a", "b", "c"])
    assert list(map(list, zip(*table.columns, strict=True))) == rows
    assert list(table.rows) == list(range(2, 60_003, 2))
