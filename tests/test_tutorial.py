"""Follow docs/tutorial.md as a reader would, and compare what it shows with what is printed."""

import os
import re
import shlex
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress

from tests.support.cli import COMMAND, free_port
from tests.support.docs import ROOT
from tests.support.live import wait_for

PAGE = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
BLOCKS = re.findall(r"(?:as `(\S+)`:\n\n)?^```(\w+)\n(.*?)^```$", PAGE, re.S | re.M)
# These read public data, which follows the answers by a moment.
LOOKING = ("python look.py", "wattbook operator lines")


def tidy(text):
    """Lines, without the padding and the rules of tables."""
    return "".join(
        f"{' '.join(words)}\n" for line in text.splitlines() if (words := line.strip(" ─").split())
    )


def shows(shown, printed):
    """`...` stands for any lines, or for the rest of a line."""
    pattern = re.sub(r"(?m)^\\\.\\\.\\\.\\\n", r"(?:.*\\n)*", re.escape(tidy(shown)))
    return re.fullmatch(pattern.replace(re.escape("..."), ".*"), tidy(printed))


class Terminal:
    def __init__(self, folder, running):
        self.folder, self.running, self.port = folder, running, str(free_port())
        self.options = {
            "cwd": folder,
            "env": os.environ | {"PYTHONUNBUFFERED": "1"},
            "stderr": subprocess.STDOUT,
        }

    def arguments(self, line):
        program, *rest = shlex.split(line)
        if program != "wattbook":
            return [sys.executable if program == "python" else program, *rest]
        url = f"mqtt://127.0.0.1:{self.port}"
        elsewhere = {"serve": ["--port", self.port], "operator": ["--broker", url], "bot": ["--broker", url]}
        return [*COMMAND, *rest, *elsewhere.get(rest[0], [])]

    def run(self, line):
        done = subprocess.run(self.arguments(line), stdout=subprocess.PIPE, encoding="utf-8", **self.options)
        assert done.returncode == 0, done.stdout
        return done.stdout

    def start(self, line, shown):
        """Leave it running, once it has printed as much as is shown."""
        log = self.folder / f"{line.split()[1]}.log"
        with log.open("w") as output:
            process = self.running.enter_context(
                subprocess.Popen(self.arguments(line), stdout=output, **self.options)
            )
        self.running.callback(process.terminate)
        with suppress(AssertionError):  # the next line says more
            wait_for(lambda: shows(f"{shown}...\n", log.read_text()) or process.poll() is not None)
        assert shows(f"{shown}...\n", log.read_text()), log.read_text()
        return process

    def type(self, line, shown):
        if line.startswith("wattbook serve"):
            self.start(line, shown)
        elif shown.endswith("^C\n"):
            process = self.start(line, shown.removesuffix("^C\n"))
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
        elif line in LOOKING:
            wait_for(lambda: shows(shown, self.run(line)), what=f"{line} to print {shown}")
        else:
            assert shows(shown, printed := self.run(line)), f"{line} printed:\n{printed}"


def test_a_wrong_figure_or_a_missing_line_is_noticed():
    assert shows("...\n a  1.5\nb: ...\n", "x\ny\n───\na 1.5\n\nb: c\n")
    assert not any(shows("...\na 1.5\n", printed) for printed in ("a 1.55\n", "a 105\n", "a 1.5\nb\n", ""))


def test_the_tutorial(tmp_path):
    with ExitStack() as running:
        terminal = Terminal(tmp_path, running)
        for name, language, text in BLOCKS:
            text = text.replace(":1883", f":{terminal.port}")
            if language != "console":
                (tmp_path / name).write_text(text, "utf-8")
            for line, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", text, re.M):
                terminal.type(line, shown)
    bill = tidy(re.sub("<[^>]*>", " ", (tmp_path / "june" / "bills" / "bakery.html").read_text("utf-8")))
    to_pay, alone = re.search(r"pays (\S+), where .* (\S+)\.\n", PAGE).groups()
    assert f"To pay {to_pay}" in bill and f"would have cost {alone}" in bill
