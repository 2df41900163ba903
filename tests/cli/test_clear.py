import csv
import signal
import subprocess
from pathlib import Path

import pytest

from tests.support.cli import COMMAND, wattbook, wattbook_json
from tests.support.live import wait_for

BOOK = "id,participant,side,period,price,quantity\n"


def test_json_and_tables_agree_and_the_block_rule_is_obeyed(tmp_path):
    found = wattbook_json("clear", "vpp-buys", "--block-rule", "every-period", "--gap", 0, "--out", tmp_path)
    assert (found["status"], found["welfare"]) == ("optimal", pytest.approx(48.7908))
    assert found["premium"]["amount"] == pytest.approx(0.287)
    assert {"gap", "prices", "awards", "dispatch", "flows"} <= set(found)
    with (tmp_path / "awards.csv").open() as file:
        written = [(row["id"], int(row["period"]), float(row["price"])) for row in csv.DictReader(file)]
    assert written == [(row["id"], row["period"], row["price"]) for row in found["awards"]]
    assert (tmp_path / "report.html").is_file()


def test_a_book_with_its_own_settings_gets_a_readable_summary(tmp_path):
    (tmp_path / "book.csv").write_text(
        BOOK + "1,\x1b[2J[bold]a,buy,1,0.3,2\n2,b,sell,1,0.1,2\n3,b,sell,2,0.1,2\n"
    )
    (tmp_path / "market.toml").write_text('unit = "kWh"')
    text = wattbook("clear", tmp_path / "book.csv", "--market", tmp_path / "market.toml").stdout
    rows = [line.split() for line in text.splitlines()]
    assert ["1", "2", "0.2"] in rows and ["2", "0", "-"] in rows
    assert "Welfare: 0.4\nVolume: 2 kWh\nMean price: 0.2 per kWh" in text
    assert "Cleared 3 orders over 2 periods. The outcome is optimal." in text
    assert "[bold]a" in text and "\x1b" not in text


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "book.csv, line 3, field 'id'"),
        (["--gap", "nan"], "--gap is nan"),
        (["--time-limit", "0"], "--time-limit is 0"),
    ],
)
def test_bad_input_gets_one_line(tmp_path, flags, message):
    (tmp_path / "book.csv").write_text(BOOK + "1,a,buy,1,50,2\n1,a,buy,2,50,2\n")
    done = wattbook("clear", tmp_path / "book.csv", *flags, expect=2)
    assert message in done.stderr and done.stderr.count("\n") == 1 and not done.stdout


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="needs /proc to see the solver load")
def test_ctrl_c_does_not_wait_for_the_solver():
    with subprocess.Popen(
        [*COMMAND, "clear", "feeder42"],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background shell ignores it
    ) as process:
        wait_for(lambda: "highs" in Path(f"/proc/{process.pid}/maps").read_text())
        process.send_signal(signal.SIGINT)
        # Ended by the signal itself, so no Python code had to run first.
        assert (process.communicate()[0], process.returncode) == (b"", -signal.SIGINT)
