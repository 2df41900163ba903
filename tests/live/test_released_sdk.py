"""Nobody upgrades every bot at once, so the SDK of the first release must work against this market."""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

from tests.support.live import LiveMarket

RELEASE = "23d4e16"
ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """The release's source, from the repository's history."""
    if not (ROOT / ".git").exists() or not shutil.which("git"):
        pytest.skip(f"the released SDK is commit {RELEASE}, and this copy has no git history to take it from")
    git = ["git", "-C", ROOT]
    found = subprocess.run(
        [*git, "rev-parse", "--verify", "--quiet", f"{RELEASE}^{{commit}}"], capture_output=True
    )
    if found.returncode == 1:
        pytest.skip(f"this clone lacks the released SDK, commit {RELEASE}: run `git fetch --unshallow`")
    assert found.returncode == 0, found.stderr
    folder = tmp_path_factory.mktemp("released")
    archive = subprocess.check_output([*git, "archive", RELEASE, "engine", "clients"])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, **({"filter": "data"} if hasattr(tarfile, "data_filter") else {}))
    return folder


def test_a_released_bot_trades_is_rejected_wins_an_auction_and_reconnects(released, tmp_path):
    path = os.pathsep.join(str(released / root) for root in ("engine", "clients"))
    environment = {**os.environ, "PYTHONPATH": path, "WATTBOOK_INTERPRETED": "1"}
    with LiveMarket(
        tmp_path, "[auction]\ninterval_minutes = 0", "--clock-start", "2026-12-22T08:00Z"
    ) as market:
        passwords = {name: market.add(name) for name in ("alice", "bob", "operator")}
        command = [
            sys.executable,
            Path(__file__).with_name("released_bot.py"),
            market.url,
            json.dumps(passwords),
        ]
        with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as bot:
            try:
                assert bot.stdout.readline() == "restart\n"
                market.kill()
                market.start()
                source = bot.communicate(timeout=120)[0]
            finally:
                bot.kill()
    assert bot.returncode == 0
    assert Path(source.strip()).is_relative_to(released)
