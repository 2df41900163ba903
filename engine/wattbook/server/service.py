"""Puts a live market together, runs it and takes it down."""

import asyncio
import gc
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from pathlib import Path

from wattbook.clearing.case import Case
from wattbook.hosting.host import rules_for
from wattbook.journal.writer import Journal
from wattbook.matching import core_is_compiled
from wattbook.mqtt import Endpoint, Will, stay_connected
from wattbook.protocol.errors import InputError
from wattbook.protocol.public import NetworkMap
from wattbook.protocol.settings import Settings
from wattbook.protocol.topics import Topics
from wattbook.protocol.wording import counted
from wattbook.server.admissions import Admissions
from wattbook.server.auctioneer import Auctioneer
from wattbook.server.broker import EmbeddedBroker, Participants, Tls, engine_login
from wattbook.server.broker.addresses import Address
from wattbook.server.broker.sizes import payload_for
from wattbook.server.broker.versions import warn_of_old_server
from wattbook.server.broker.websocket import WebSocket
from wattbook.server.case_warnings import CaseWarnings
from wattbook.server.clock import Clock
from wattbook.server.engine import Engine
from wattbook.server.gateway import Gateway
from wattbook.server.market_data import MarketData
from wattbook.server.message_loop import MessageLoop
from wattbook.server.solver import Solver
from wattbook.server.standby import NOTE_FILE

log = logging.getLogger("wattbook.server")

_CLUSTER_PATIENCE = 20.0  # a new cluster drops logins while it elects a leader


@dataclass(frozen=True, kw_only=True)
class Deployment:
    """Where and how a market runs. Without `external`, it starts the embedded broker."""

    folder: Path
    external: Endpoint | None = None
    host: str = "127.0.0.1"
    port: int = 1883
    tls: Tls | None = None
    open_access: bool = False
    broker_program: str | None = None
    """In place of the one in the settings."""
    websocket: WebSocket | None = None
    metrics_host: str = "127.0.0.1"
    metrics_port: int | None = None
    clock: Clock = field(default_factory=Clock)


@dataclass(frozen=True)
class RunningMarket:
    url: str
    session: MessageLoop
    finished: asyncio.Future[None]
    """Done when the market has stopped by itself, with the error that stopped it."""
    broker: EmbeddedBroker | None = None


@asynccontextmanager
async def running_market(settings: Settings, deployment: Deployment) -> AsyncIterator[RunningMarket]:
    """A market that is online inside the block, and has stopped cleanly after it."""
    _check_open_access(deployment)
    if (deployment.folder / NOTE_FILE).exists():
        raise InputError(
            "this folder is one of two that serve a market in turn: start it with the command that "
            f"`broker-config --standby` prints, or delete its {NOTE_FILE} to run it alone for good",
            file=deployment.folder,
        )
    base, participants = _network_case(settings), Participants(deployment.folder)
    with Journal(deployment.folder) as journal, participants.serving():
        engine = Engine(journal, rules_for(settings, base), deployment.clock, base)
        restored = (
            engine.market.seq,
            counted(engine.market.resting, "open order"),
            engine.market.state_hash(),
        )
        async with serving(engine, participants, deployment, engine.save_snapshot) as market:
            log.info(
                "market %s restored at seq %d with %s, state hash %s; the core is %s",
                settings.market,
                *restored,
                "compiled" if core_is_compiled() else "interpreted",
            )
            if market.broker is None:
                await warn_of_old_server(deployment.folder)
            yield market


@asynccontextmanager
async def serving(
    engine: Engine, participants: Participants, deployment: Deployment, stopped: Callable[[], None]
) -> AsyncIterator[RunningMarket]:
    """An engine on its broker. `stopped` is called after a clean stop."""
    settings, base = engine.market.settings, engine.host.base
    network = _network_map(base)
    gc.freeze()  # so that collections do not walk the restored book and the libraries
    async with AsyncExitStack() as stack:
        broker = None if deployment.external else _embedded_broker(settings, deployment)
        if broker:
            await stack.enter_async_context(broker)
        stack.callback(CaseWarnings(engine).start().cancel)
        gateway = Gateway(engine)
        public = MarketData(gateway, network)
        admissions = Admissions(gateway, participants, broker, deployment.open_access)
        auctioneer = Auctioneer(gateway, public, Solver(settings, base))
        stack.callback(auctioneer.stop)
        session = MessageLoop(gateway, admissions, auctioneer, public)
        if deployment.metrics_port is not None:
            from wattbook.server.monitoring import figures, monitoring

            host, port = deployment.metrics_host, deployment.metrics_port
            stack.enter_context(
                monitoring(host, port, settings.market, lambda: figures(session), session.trouble)
            )

        endpoint = _endpoint(settings, deployment, broker)
        finished = asyncio.create_task(_serve(session, endpoint, broker))
        stack.callback(finished.cancel)
        online = asyncio.create_task(session.online.wait())
        stack.callback(online.cancel)
        await asyncio.wait((finished, online), return_when=asyncio.FIRST_COMPLETED)
        if finished.done():
            finished.result()
            session.raise_failure()
        if broker:
            log.info("the embedded broker is process %d", broker.pid)
        try:
            yield RunningMarket(broker.url if broker else str(endpoint), session, finished, broker)
        finally:
            await _stop(session, finished)
            stopped()
            log.info("stopped at seq %d, state hash %s", engine.market.seq, engine.market.state_hash())


async def _stop(session: MessageLoop, finished: asyncio.Task[None]) -> None:
    session.stopping.set()
    if session.online.is_set() or finished.done():
        await asyncio.wait((finished,), timeout=5)
    session.raise_failure()
    if finished.done():
        finished.result()


async def _serve(session: MessageLoop, endpoint: Endpoint, broker: EmbeddedBroker | None) -> None:
    status = Topics(session.gateway.engine.market.settings.market).status
    will = Will(status, session.public.offline(), retain=True)
    patience = _CLUSTER_PATIENCE if len(endpoint.addresses) > 1 else 0.0
    tasks = [
        asyncio.create_task(
            stay_connected(endpoint, session.on_message, session.serve, will=will, patience=patience)
        )
    ]
    if broker:
        tasks.append(asyncio.create_task(_keep_alive(broker)))
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()
    finally:
        for task in tasks:
            task.cancel()


async def _keep_alive(broker: EmbeddedBroker) -> None:
    while True:
        await broker.wait()
        log.error("the embedded broker died; starting it again")
        await broker.__aexit__()
        await broker.__aenter__()
        log.info("the embedded broker is back, as process %d", broker.pid)


def _check_open_access(deployment: Deployment) -> None:
    if deployment.open_access and deployment.external:
        for address in deployment.external.addresses:
            if not Address(address.host, address.port).is_loopback:
                raise InputError(
                    f"--open drops passwords, so it works on loopback only, not on {address.host}"
                )


def _network_case(settings: Settings) -> Case | None:
    if settings.network.case is None:
        return None
    from wattbook.formats.cases import read_case

    return read_case(settings.network.case, settings)


def _network_map(base: Case | None) -> NetworkMap:
    if base is None or base.network is None:
        return NetworkMap()
    lines = tuple((line.from_bus, line.to_bus) for line in base.network.lines)
    return NetworkMap(buses=tuple(bus.name for bus in base.network.buses), lines=lines)


def _embedded_broker(settings: Settings, deployment: Deployment) -> EmbeddedBroker:
    return EmbeddedBroker(
        deployment.folder,
        settings.market,
        deployment.port,
        deployment.host,
        deployment.open_access,
        payload_for(settings.limits),
        deployment.tls,
        program=deployment.broker_program or settings.broker.program,
        websocket=deployment.websocket,
    )


def _endpoint(settings: Settings, deployment: Deployment, broker: EmbeddedBroker | None) -> Endpoint:
    if broker:
        endpoint = Endpoint.parse(broker.url, ssl_context=broker.ssl_context)
        return endpoint.login(broker.login.user, broker.login.password)
    assert deployment.external
    if deployment.external.user is not None or deployment.open_access:
        return deployment.external
    login = engine_login(deployment.folder, settings.market)
    return deployment.external.login(login.user, login.password)
