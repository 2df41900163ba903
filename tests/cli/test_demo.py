import re
import signal
import socket
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest

from tests.support.cli import COMMAND, wattbook, wattbook_json
from tests.support.docs import blocks
from tests.support.live import is_alive, wait_for


def descendants(pid):
    children = [
        int(one)
        for task in Path(f"/proc/{pid}/task").iterdir()
        for one in (task / "children").read_text().split()
    ]
    return children + [grandchild for child in children for grandchild in descendants(child)]


def test_the_demo_trades_and_clears_a_congested_feeder(tmp_path):
    summary = wattbook_json("demo", "--seconds", 6, "--data", tmp_path)
    assert summary["trades"] > 0
    assert summary["auctions"] >= summary["congested_auctions"] > 0 == summary["failed_auctions"]
    assert summary["largest_price_split"] > 1
    assert summary["median_price_gap"] < 0.1
    statements = wattbook_json("settle", "--data", tmp_path)["statements"]
    assert summary["gains"]["(network)"] == pytest.approx(statements["(network)"]["balance"], abs=0.005)
    assert statements["(network)"]["balance"] > 0
    assert wattbook_json("replay", tmp_path)["trades"] == summary["trades"]
    assert "new or empty folder" in wattbook("demo", "--data", tmp_path, expect=2).stderr
    below_a_file = tmp_path / "feeder" / "grid.csv" / "demo"
    assert "cannot write here" in wattbook("demo", "--data", below_a_file, expect=2).stderr


@pytest.mark.skipif(
    not Path("/proc/thread-self/children").exists(), reason="needs Linux, to list child processes"
)
def test_the_readmes_bot_trades_and_ctrl_c_leaves_no_process():
    with subprocess.Popen(
        [*COMMAND, "demo", "--seconds", "100"], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as demo:
        try:
            said = ""
            while "Your own bot" not in said:
                said += (line := demo.stdout.readline())
                assert line, said
            assert b"Wattbook" in urllib.request.urlopen(re.search(r"http://\S+", said)[0]).read()
            [bot], url = blocks("README.md", "python"), re.search(r"mqtt://guest\S+", said)[0]
            bought = subprocess.check_output([sys.executable, "-c", bot, url], text=True, timeout=60)
            assert bought.startswith("bought 0.001 MWh at ")
            family = descendants(demo.pid)
            assert len(family) >= 3  # broker, solver and dashboard
            demo.send_signal(signal.SIGINT)
            rest = demo.communicate(timeout=60)[0]
        finally:
            demo.kill()
    assert demo.returncode == 0
    assert "Traceback" not in rest
    assert re.search(r"\d auctions? cleared", rest)
    assert "Who gained what" in rest
    wait_for(lambda: not any(map(is_alive, family)))


def test_a_busy_dashboard_port_names_the_demos_own_option():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        said = wattbook("demo", "--dashboard-port", taken.getsockname()[1], expect=1).stderr
    assert "choose another with --dashboard-port" in said and "--port" not in said
