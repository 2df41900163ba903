"""Loaded by the processes of a steered `LiveMarket`, so that a test need not race its clock or its solver."""

import os
import sys
import time
from pathlib import Path

CONTROLS = Path(os.environ["WATTBOOK_TEST_CONTROLS"])

if "serve" in sys.orig_argv:
    from wattbook.server.clock import Clock

    Clock.now = lambda self: float((CONTROLS / "time").read_text())
elif "wattbook.server.solver" in sys.orig_argv:
    while (CONTROLS / "hold").exists():
        time.sleep(0.01)
