"""The broker that `wattbook serve` starts when it is given none."""

import asyncio
import logging
import shutil
import ssl
import tempfile
import time
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Self

from wattbook.protocol.errors import InputError, WattbookError
from wattbook.server.broker.access import User, participant_users, service_users
from wattbook.server.broker.addresses import Address
from wattbook.server.broker.logins import Login, dashboard_login, engine_user
from wattbook.server.broker.mosquitto_config import mosquitto_files
from wattbook.server.broker.mosquitto_process import MosquittoProcess
from wattbook.server.broker.nats_config import ADMIN, NatsNode, nats_config
from wattbook.server.broker.nats_process import NatsProcess
from wattbook.server.broker.participants import Participants
from wattbook.server.broker.passwords import hash_password, new_password
from wattbook.server.broker.private_files import explained, locked, make_folder, write_private
from wattbook.server.broker.process import BrokerProcess, StartFailure
from wattbook.server.broker.programs import NATS, find_program
from wattbook.server.broker.sizes import DEFAULT_MAX_PAYLOAD, check_payload
from wattbook.server.broker.tls import Tls
from wattbook.server.broker.websocket import WebSocket

log = logging.getLogger("wattbook.broker")

_PREDECESSOR_SECONDS = 2.0


class EmbeddedBroker:
    """An MQTT broker for one market, running inside `async with`.

    It keeps nothing from one start to the next, so no retained message is older than the engine. After it
    has died, leave the block and enter it again: the port and the engine's login stay the same.
    """

    def __init__(
        self,
        data_folder: str | PathLike[str],
        market: str = "local",
        port: int = 1883,
        host: str = "127.0.0.1",
        open_access: bool = False,
        max_payload: int = DEFAULT_MAX_PAYLOAD,
        tls: Tls | None = None,
        *,
        program: str | PathLike[str] | None = None,
        websocket: WebSocket | None = None,
    ) -> None:
        """`program` is the operator's nats-server or Mosquitto."""
        self._address = Address(host, port)
        if open_access and not self._address.is_loopback:
            raise InputError(f"--open drops passwords, so it works on loopback only, not on {host}")
        if tls:
            tls.check()
        self.program = find_program(program)
        if websocket and self.program.kind != NATS:
            raise InputError(
                "Mosquitto cannot check a WebSocket's origin: use nats-server for --websocket-port"
            )
        self._websocket = websocket and replace(websocket, listen=websocket.listen.with_port())
        if self.program.kind != NATS:  # to Mosquitto, port 0 means a Unix socket
            self._address = self._address.with_port()
        self.login = Login(engine_user(market), new_password())
        """The engine's login. Its password is never written down."""
        self._admin = Login(ADMIN, new_password())
        self._admin_hash = hash_password(self._admin.password).nats
        self._data_folder = Path(data_folder)
        self._market = market
        self._open_access = open_access
        self._max_payload = check_payload(max_payload)
        self._tls = tls
        self._reloading = asyncio.Lock()
        self._services: list[User] = []
        self._users: list[User] | None = None
        self._reload_unfinished = False
        self._has_run = False

    @property
    def url(self) -> str:
        """Where clients on this machine connect. It holds no login, so it can be shown."""
        return self._address.url(tls=self._tls is not None)

    @property
    def websocket_url(self) -> str | None:
        return self._websocket.url(tls=self._tls is not None) if self._websocket else None

    @property
    def port(self) -> int:
        return self._address.port

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def ssl_context(self) -> ssl.SSLContext | None:
        """With TLS, what the engine needs to reach `url`, whichever names the certificate bears."""
        return self._tls.pinned_context() if self._tls else None

    async def __aenter__(self) -> Self:
        if not (self._address.is_loopback or self._tls):
            log.warning("the broker on %s has no TLS: passwords cross the network readable", self._address)
        with ExitStack() as cleanup:
            after_crash = self._claim_folder(cleanup) or self._has_run
            try:
                self._users = self._current_users()
            except WattbookError:
                if not self._has_run:  # a running market goes on with the participants that it had
                    raise
            self._write_config(self._users)
            await self._start(time.monotonic() + (_PREDECESSOR_SECONDS if after_crash else 0))
            cleanup.callback(self._process.stop)
            self._address = Address(self._address.host, self._process.mqtt_port)
            self._cleanup, self._has_run = cleanup.pop_all(), True
        return self

    async def __aexit__(self, *_: object) -> None:
        self._cleanup.close()

    async def reload(self) -> None:
        """Put the folder's participants in force. On return, those who were removed are disconnected."""
        async with self._reloading:
            users = await asyncio.to_thread(self._current_users)
            if users != self._users or self._reload_unfinished:
                self._reload_unfinished = True
                await asyncio.to_thread(self._write_config, users)
                try:
                    await self._process.reload()
                except WattbookError as error:
                    raise WattbookError(f"the embedded broker did not reload: {error}") from None
                self._users, self._reload_unfinished = users, False

    async def wait(self) -> None:
        """Return when the broker has died."""
        await self._process.ended.wait()

    def _claim_folder(self, cleanup: ExitStack) -> bool:
        """Make an empty working folder, and say whether a killed engine had left one."""
        busy = f"another engine is running on {self._data_folder}"
        cleanup.enter_context(locked(self._data_folder / "embedded-broker.lock", seconds=0, busy=busy))
        parent = self._data_folder / "embedded-broker"
        after_crash = parent.exists()
        shutil.rmtree(parent, ignore_errors=True)
        make_folder(parent)
        cleanup.callback(shutil.rmtree, parent, ignore_errors=True)
        with explained("write in", parent):
            # A new name each time: a killed engine's broker may go on writing for a moment.
            self._folder = Path(tempfile.mkdtemp(dir=parent)).absolute()
        return after_crash

    def _current_users(self) -> list[User] | None:
        if self._open_access:
            return None
        if not self._services:
            dashboard = dashboard_login(self._data_folder, self._market)
            self._services = service_users(self._market, engine=self.login, dashboard=dashboard)
        return self._services + participant_users(self._market, Participants(self._data_folder).listing())

    def _write_config(self, users: list[User] | None) -> None:
        if self.program.kind == NATS:
            node = NatsNode("wattbook", self._address, self._folder, self._max_payload, self._tls)
            node = replace(node, admin_hash=self._admin_hash, websocket=self._websocket)
            files = {self._folder / "nats.conf": nats_config(node, users)}
        else:
            files = mosquitto_files(
                self._folder, self._address, users, self._max_payload, self._tls, log_times=False
            )
        for path, content in files.items():
            write_private(path, content, durable=False)

    def _new_process(self) -> BrokerProcess:
        if self.program.kind == NATS:
            admin = None if self._open_access else self._admin
            return NatsProcess(self.program.path, self._folder / "nats.conf", admin)
        return MosquittoProcess(self.program.path, self._folder / "mosquitto.conf", self.port)

    async def _start(self, wait_for_port_until: float) -> None:
        while True:
            self._process = self._new_process()
            try:
                return await self._process.ready()
            except StartFailure as failure:
                self._process.stop()
                if not _port_in_use(failure) or time.monotonic() > wait_for_port_until:
                    raise self._explain(failure) from None
            except BaseException:
                self._process.stop()
                raise
            await asyncio.sleep(0.05)

    def _explain(self, failure: StartFailure) -> WattbookError:
        if _port_in_use(failure) and self._websocket and "websocket" in str(failure):
            return WattbookError(f"{self._websocket.listen} is in use: choose another --websocket-port")
        if _port_in_use(failure):
            return WattbookError(
                f"port {self.port} on {self._address.host} is in use: choose another with --port, "
                f"or join a broker that runs there with --broker {self.url}"
            )
        return WattbookError(f"the embedded broker could not start on {self._address}: {failure}")


def _port_in_use(failure: StartFailure) -> bool:
    return "address already in use" in str(failure).lower() or "Only one usage of each socket" in str(failure)
