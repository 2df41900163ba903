"""Two markets on a three-node NATS cluster with TLS, as `broker-config` writes it."""

import asyncio
from contextlib import AsyncExitStack
from functools import partial
from itertools import count

from tests.support.brokers import Certificates, ExternalBroker, PlainClient, Refused
from tests.support.live import LiveMarket, wait_for
from wattbook import Market
from wattbook.journal import read_entries
from wattbook.protocol.events import Accepted, Trade
from wattbook.server.broker import Participants
from wattbook_clients import Client

NAMES = ("north", "south")
SIDES = {"buyer": "buy", "seller": "sell"}


def takes_logins(port, user, password, ca_file):
    try:
        with PlainClient(port, user, password, ca_file=ca_file):
            return True
    except Refused:
        return False


async def trade_without_pause(client, side, accepted, stop):
    period = client.periods[-1]
    for number in count():
        if stop.is_set():
            return
        orders = [client.limit(side, period, 50 + (number + each) % 5, 1) for each in range(5)]
        accepted += await asyncio.gather(*orders)


async def until_each_grew(lists, tasks):
    targets = [len(each) + 100 for each in lists]
    while any(len(each) < target for each, target in zip(lists, targets, strict=True)):
        done, _ = await asyncio.wait(tasks, timeout=0.01)
        assert not done, [task.result() for task in done]


async def test_nothing_answered_is_lost_when_a_node_is_killed_under_load(tmp_path):
    folders = [tmp_path / name / "data" for name in NAMES]
    passwords = Participants(folders[0]).add_many(SIDES)
    for user in SIDES:
        Participants(folders[1]).add_from(Participants(folders[0]), user)
    certificates = Certificates.issue(tmp_path)
    trust = ["--ca-file", certificates.ca_file]
    options = [*certificates.options, *trust, "--market-name", NAMES[0], "--market-name", NAMES[1]]

    async with AsyncExitStack() as stack:
        cluster = stack.enter_context(ExternalBroker("nats", *folders, nodes=3, options=options))
        # A node listens before the cluster has formed, and a client that it turns away moves to the next.
        for port in cluster.ports:
            wait_for(partial(takes_logins, port, "buyer", passwords["buyer"], certificates.ca_file), 90)
        urls = cluster.url.split(",")
        starting_at = [",".join(urls[node:] + urls[:node]) for node in range(3)]
        # Node 0 has the north's engine and both buyers. The others have to be reached over routes.
        markets, clients = {}, {}
        for node, name in enumerate(NAMES):
            settings = f'market = "{name}"\n[auction]\ninterval_minutes = 0'
            live = LiveMarket(tmp_path / name, settings, "--broker", starting_at[node], *trust)
            markets[name] = stack.enter_context(live)
            for user, url in (("buyer", starting_at[0]), ("seller", starting_at[2])):
                login = {"broker": url, "market": name, "ca_file": certificates.ca_file, "timeout": 90}
                clients[name, user] = await stack.enter_async_context(Client(user, passwords[user], **login))

        accepted, stop = {key: [] for key in clients}, asyncio.Event()
        tasks = [
            asyncio.create_task(trade_without_pause(client, SIDES[key[1]], accepted[key], stop))
            for key, client in clients.items()
        ]
        await until_each_grew(accepted.values(), tasks)
        assert any(client.pending for client in clients.values())
        cluster.kill(0)
        await until_each_grew(accepted.values(), tasks)
        stop.set()
        await asyncio.gather(*tasks)
        await asyncio.gather(*(client.sync() for client in clients.values()))
        trades = {key: client.take_events() for key, client in clients.items()}
        assert "lost the connection" in markets["north"].log

    for name, folder in zip(NAMES, folders, strict=True):
        replay = Market(live=True)
        events = [event for entry in read_entries(folder) for event in replay.run(entry)]
        journaled = {event for event in events if isinstance(event, Accepted)}
        assert journaled == {answer for user in SIDES for answer in accepted[name, user]}
        made = [event for event in events if isinstance(event, Trade)]
        assert made
        assert trades[name, "buyer"] == trades[name, "seller"] == made
