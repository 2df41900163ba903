import os
import subprocess
import sys
from importlib.resources import files

import pytest

from tests.support.docs import blocks
from wattbook_clients.learning import example


def test_the_manuals_examples(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(files("wattbook") / "examples")
    monkeypatch.chdir(tmp_path)
    for code in blocks("docs/learning.md", "python"):
        exec(code, made := {})
        assert made["env"].result.trades


@pytest.mark.skipif(not os.environ.get("WATTBOOK_LONG"), reason="trains for a minute: set WATTBOOK_LONG=1")
@pytest.mark.timeout(600)
def test_the_manual_shows_what_the_example_prints():
    printed = subprocess.check_output([sys.executable, "-m", example.__name__], encoding="utf-8")
    assert printed in blocks("docs/learning.md", "console")[0]
