import re
import signal
import subprocess
import urllib.request
from pathlib import Path

import pytest

from tests.support.cli import COMMAND, wattbook, wattbook_json
from tests.support.live import is_alive, wait_for
from wattbook_clients import Client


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
    assert wattbook_json("replay", tmp_path)["trades"] == summary["trades"]
    assert "new or empty folder" in wattbook("demo", "--data", tmp_path, expect=2).stderr


@pytest.mark.skipif(
    not Path("/proc/thread-self/children").exists(), reason="needs Linux, to list child processes"
)
async def test_a_guest_can_join_and_ctrl_c_leaves_no_process():
    with subprocess.Popen(
        [*COMMAND, "demo", "--seconds", "100"], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as demo:
        try:
            said = ""
            while "Your own bot" not in said:
                said += (line := demo.stdout.readline())
                assert line, said
            assert b"Wattbook" in urllib.request.urlopen(re.search(r"http://\S+", said)[0]).read()
            async with Client(broker=re.search(r"mqtt://guest\S+", said)[0]) as guest:
                await guest.limit("buy", guest.periods[-1], 1, 1)
            family = descendants(demo.pid)
            assert len(family) >= 3  # broker, solver and dashboard
            demo.send_signal(signal.SIGINT)
            rest = demo.communicate(timeout=60)[0]
        finally:
            demo.kill()
    assert demo.returncode == 0
    assert "Traceback" not in rest
    assert "auctions cleared" in rest
    wait_for(lambda: not any(map(is_alive, family)), 5)
