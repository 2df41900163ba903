"""A bare broker on loopback, without a market."""

import socket
import subprocess
import sys
import time
from pathlib import Path
from shutil import which

from tests.support.cli import free_port


class BareBroker:
    """Lets in `alice`, who may read only `open/#`, with the password `secret`."""

    def __init__(self, folder, certificate=None):
        self.port = free_port()
        self.url = f"{'mqtts' if certificate else 'mqtt'}://127.0.0.1:{self.port}"
        websocket = free_port()
        self.websocket_url = f"{'wss' if certificate else 'ws'}://127.0.0.1:{websocket}"
        self.config = folder / "nats.conf"
        tls = ""
        if certificate:
            certificate.private_key_and_cert_chain_pem.write_to_path(folder / "broker.pem")
            tls = f'tls {{ cert_file: "{folder}/broker.pem", key_file: "{folder}/broker.pem" }}'
        self.config.write_text(
            f"""
            server_name: bare
            listen: "127.0.0.1:-1"
            max_payload: 8MB
            jetstream {{ store_dir: "{folder}" }}
            mqtt {{ listen: "127.0.0.1:{self.port}", {tls} }}
            websocket {{ listen: "127.0.0.1:{websocket}", {tls or "no_tls: true"} }}
            authorization {{ users: [
                {{ user: alice, password: secret, permissions: {{ subscribe: ["open", "open.>"] }} }}
            ] }}
            """
        )
        self.start()

    def start(self):
        program = which("nats-server", path=Path(sys.executable).parent) or "nats-server"
        self.process = subprocess.Popen([program, "-c", self.config], stderr=subprocess.DEVNULL)
        while True:
            assert self.process.poll() is None
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return
            time.sleep(0.01)

    def kill(self):
        self.process.kill()
        self.process.wait()
