"""One of a market's two engines: standby, then active, and standby again if it loses the log."""

import asyncio
import gc
import logging
import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from wattbook.hosting.host import rules_for
from wattbook.journal.writer import Journal
from wattbook.mqtt import BadCertificate, BrokerError, LoginRefused
from wattbook.protocol.errors import InputError, WattbookError
from wattbook.server.broker.private_files import write_private
from wattbook.server.broker.versions import CONFIG_NOTE, warn_of_old_server
from wattbook.server.engine import Engine
from wattbook.server.message_loop import MessageLoop
from wattbook.server.monitoring import Figure, figures, monitoring
from wattbook.server.recovery import check_change
from wattbook.server.service import Deployment, serving
from wattbook.server.standby.access import Access
from wattbook.server.standby.cluster import Cluster
from wattbook.server.standby.folder import Setup, SharedFiles
from wattbook.server.standby.follower import Follower
from wattbook.server.standby.log import Log
from wattbook.server.standby.peer import serve_standby
from wattbook.server.standby.term import Term

log = logging.getLogger("wattbook.standby")


async def run_engine(
    access_file: Path, settings_file: Path | None, deployment: Deployment, say: Callable[[str], None]
) -> None:
    """Until it is cancelled. `say` hears of each change of role."""
    access, endpoint = Access.read(access_file), deployment.external
    if endpoint is None or deployment.open_access:
        raise InputError(
            "--standby needs --broker and no --open: use the command that `broker-config` printed"
        )
    with ExitStack() as stack:
        journal = stack.enter_context(Journal(deployment.folder))
        access.put_keys(deployment.folder)
        write_private(deployment.folder / CONFIG_NOTE, os.fsencode(access_file.absolute().parent))
        files = SharedFiles(deployment.folder, access.market, settings_file)
        stack.enter_context(files.participants.serving())
        tls = endpoint.tls_context() if access.nodes[0].startswith("tls:") else None
        roles = _Roles(Log(stack.enter_context(Cluster(access, tls))), journal, files, deployment, say)
        if (port := deployment.metrics_port) is not None:
            host = deployment.metrics_host
            stack.enter_context(monitoring(host, port, access.market, roles.figures, roles.trouble))
        stack.callback(asyncio.create_task(warn_of_old_server(deployment.folder)).cancel)
        while True:
            await roles.follow_and_lead()
            gc.unfreeze()  # the market in memory may be ahead of the log, and is restored anew


class _Roles:
    def __init__(
        self,
        stream: Log,
        journal: Journal,
        files: SharedFiles,
        deployment: Deployment,
        say: Callable[[str], None],
    ) -> None:
        self._log = stream
        self._journal = journal
        self._files = files
        self._deployment = replace(deployment, metrics_port=None)
        self._say = say
        self._name = stream.cluster.access.market
        self._follower: Follower | None = None
        self._active: tuple[MessageLoop, Term] | None = None

    def trouble(self) -> str | None:
        if active := self._active:
            return active[0].trouble()
        return follower.trouble if (follower := self._follower) else "changing its role"

    def figures(self) -> list[Figure]:
        active, follower, healthy = self._active, self._follower, self.trouble() is None
        shared: list[Figure] = [
            ("active", "1 on the active engine, 0 on the standby", active is not None),
            (
                "standby_ready",
                "1 while a standby is up to date",
                active[1].standby_ready if active else healthy,
            ),
        ]
        if active:
            return figures(active[0]) + shared
        seq: Figure = ("seq", "The number of the latest event", follower.market.seq if follower else 0)
        return [("healthy", "1 while /health says ok", healthy), seq, *shared]

    async def follow_and_lead(self) -> None:
        self._follower = follower = Follower(self._log, self._journal, self._files)
        try:
            term = await follower.until_active(lambda: self._say(f"Market {self._name}: this is the standby"))
        except asyncio.CancelledError:
            follower.snapshots.save()
            raise
        finally:
            self._follower = None
        log.info("this engine takes the market, at seq %d", follower.market.seq)
        self._journal.replicate = term.store
        try:
            await self._lead(follower, term)
        except WattbookError as error:
            curable = isinstance(error, BrokerError) and not isinstance(error, LoginRefused | BadCertificate)
            if not (term.ended or curable):
                raise
            if (task := asyncio.current_task()) and task.cancelling():
                raise asyncio.CancelledError from None
            log.warning("%s; this engine stands by", term.ended or error)
        finally:
            self._active = self._journal.replicate = None
            follower.snapshots.close()
            term.release()

    async def _lead(self, follower: Follower, term: Term) -> None:
        def stopped() -> None:
            engine.commit()
            term.release()
            engine.snapshots.save()

        settings, base, _ = setup = self._setup(follower)
        engine = Engine(
            self._journal, rules_for(settings, base), self._deployment.clock, base, follower.market
        )
        engine.snapshots, engine.confirm = follower.snapshots, term.confirm
        participants = self._files.share(engine, setup)
        serve_standby(self._log.cluster, self._journal.folder)
        async with serving(engine, participants, self._nearest_first(), stopped) as market:
            self._active = market.session, term
            self._say(f"Market {self._name} is online at {market.url}")
            while not (market.finished.done() or term.ended):
                await asyncio.wait((market.finished,), timeout=0.25)
            await asyncio.wait((market.finished,), timeout=3)  # for its goodbye, which withdraws the will

    def _setup(self, follower: Follower) -> Setup:
        """A takeover must not fail for an edit that the market cannot take."""
        refusal = None
        for setup in self._files.setups(self._journal):
            try:
                check_change(follower.market, rules_for(setup.settings, setup.base))
                return setup
            except InputError as error:
                log.error("%s", refusal := error)
        assert refusal
        raise refusal

    def _nearest_first(self) -> Deployment:
        """The node that has just stored our claim is one that works."""
        endpoint = self._deployment.external
        assert endpoint
        addresses, first = endpoint.addresses, self._log.cluster.node
        endpoint = replace(endpoint, addresses=addresses[first:] + addresses[:first])
        return replace(self._deployment, external=endpoint)
