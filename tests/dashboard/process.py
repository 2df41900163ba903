"""A real `wattbook dashboard` process."""

import json
import re
import subprocess
from http.client import HTTPConnection

from tests.support.cli import COMMAND


class Dashboard:
    def __init__(self, *arguments, port=0):
        command = [*COMMAND, "dashboard", "--port", str(port), *map(str, arguments)]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        self.process = subprocess.Popen(command, text=True, **pipes)

    def __enter__(self):
        found = re.fullmatch(r"Dashboard: (http://127\.0\.0\.1:(\d+)/)\n", self.process.stdout.readline())
        if not found:
            raise AssertionError(self.kill())
        self.url, self.port = found[1], int(found[2])
        return self

    def __exit__(self, *_):
        self.kill()

    def kill(self):
        """Returns what it wrote to standard error."""
        self.process.kill()
        with self.process:
            return "" if self.process.stderr.closed else self.process.stderr.read()

    def request(self, path, method="GET", body=None, **headers):
        connection = HTTPConnection("127.0.0.1", self.port, timeout=30)
        try:
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def state(self):
        return json.loads(self.request("/api/state")[1])
