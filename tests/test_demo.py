"""What `make demo` prints."""

import re
import runpy

from tests.support import ROOT


def test_the_demo_fits_a_screen_and_shows_both_savings(capsys, tmp_path):
    main = runpy.run_path(str(ROOT / "examples" / "demo.py"))["main"]
    main(tmp_path / "demo.run" / "report.html")
    *lines, report = (said := capsys.readouterr().out).splitlines()
    assert len(lines) < 30 and max(map(len, lines)) <= 80
    rows = re.findall(r"0\.\d +([\d.]+) ± ([\d.]+) +([\d.]+) +([\d,]+) +#", said)
    assert len(rows) == 7 and all(
        abs(float(y) - float(exact)) < 2 * float(half) for y, half, exact, _ in rows
    )
    assert [int(each) > 50 for each in re.findall(r"saved +(\d+)%", said)] == [True, True]
    assert "Converged." in said and report.endswith("report.html")
    assert (tmp_path / "demo.run" / "report.html").is_file()
