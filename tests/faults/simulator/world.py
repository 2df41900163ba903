"""One seeded run: bots trade through faults, the faults stop, and everything is compared with the journal."""

from collections import Counter, defaultdict
from math import inf
from random import Random

from tests.faults.simulator.bots import Bot
from tests.faults.simulator.exchange import Exchange
from tests.faults.simulator.network import Faults, Network, VirtualClock
from wattbook import Accepted, Limits, Market, OrdersQuery, Rejected, Settings, Trade
from wattbook.journal import read_entries
from wattbook.protocol.entries import Submit
from wattbook.protocol.events import AuctionEnded, AuctionPartEnded
from wattbook.protocol.topics import OPERATOR
from wattbook_clients.sdk.session import CHECK_SECONDS

STEP = 0.05
CALM_STEP = 0.25


class World:
    def __init__(self, folder, seed, faults, limits=None, crash_at=None):
        self.folder = folder
        self.network = Network(Random(seed), VirtualClock(), faults)
        settings = Settings(period_minutes=15, horizon_hours=2, limits=Limits(**limits or {}))
        self.exchange = Exchange(folder, settings, self.network, self._publish, crash_at)
        self.bots = [
            Bot(OPERATOR, self.network, self.exchange),
            Bot("careful", self.network, self.exchange, has_will=True),
            Bot("slow", self.network, self.exchange, slow_reader=True),
        ]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.exchange.close()

    def trade(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.step(busy=True)

    def step(self, busy):
        self.network.clock.seconds += STEP if busy else CALM_STEP
        for bot in self.bots:
            bot.step(busy)
        self.network.deliver_due()
        self.exchange.step()
        self.network.deliver_due()

    def calm_down(self):
        """End the faults, and go on until all has been quiet for longer than a bot's routine check."""
        self.network.faults = Faults(in_order=self.network.faults.in_order)
        quiet = 0.0
        for _ in range(round(300 / CALM_STEP)):
            self.step(busy=False)
            waiting = any(bot.session.outbox.unanswered for bot in self.bots)
            quiet = 0.0 if waiting else quiet + CALM_STEP
            if quiet > CHECK_SECONDS + 4 and self._is_idle():
                return
        raise AssertionError("the bots never came to rest")

    def check(self):
        """Returns how many events of each kind the run made."""
        market, accepted, consequences, kinds = replay(self.folder)
        assert market.state_hash() == self.exchange.market.state_hash()
        for bot in self.bots:
            for command in bot.issued:
                answer, effects = bot.answers.get(command.id), accepted[bot.name, command.id]
                assert len(effects) <= 1, f"{bot.name}'s {command} took effect {len(effects)} times"
                if answer is not None:
                    assert effects == ([answer.seq] if isinstance(answer, Accepted) else []), (
                        command,
                        answer,
                    )
                else:
                    assert not command.id.startswith(f"run{bot.runs}-"), f"{command} was never answered"
            check_wills(bot, accepted)
            assert sorted(bot.events, key=lambda event: event.seq) == consequences[bot.name]
            assert bot.session.tracker.orders == open_orders(market, bot.name)
        return kinds

    def _is_idle(self):
        sessions = [bot.session for bot in self.bots]
        ready = all(one.ready and not (one.inbox.behind or one.inbox.events) for one in sessions)
        return ready and not self.exchange.gateway.engine.market.auction_running

    def _publish(self, topic, payload):
        for bot in self.bots:
            if topic in (bot.session.topics.status, bot.session.topics.events(bot.name)):
                bot.hear(topic, payload)


def check_wills(bot, accepted):
    """However late a will comes, it takes effect before whatever the same run of the bot issued after it."""
    for will, issued in bot.wills:
        run = will.partition("-")[0] + "-"
        later = [
            seq for one in bot.issued[issued:] if one.id.startswith(run) for seq in accepted[bot.name, one.id]
        ]
        assert all(seq < min(later, default=inf) for seq in accepted[bot.name, will]), f"{will} came late"


def open_orders(market, name):
    return {order.id: order for order in market.apply(name, OrdersQuery("audit"))[0].orders}


def replay(folder):
    """The market, the seqs at which each command took effect, and each participant's consequences."""
    market, accepted, consequences, kinds = Market(live=True), defaultdict(list), defaultdict(list), Counter()
    for whole in read_entries(folder):
        parts = (
            [Submit(whole.participant, [one]) for one in whole.commands] if type(whole) is Submit else [whole]
        )
        for entry in parts:
            before = market.seq
            for event in market.run(entry):
                kinds[event.reason if isinstance(event, Rejected) else type(event).__name__] += 1
                if not isinstance(event, Accepted | Rejected):
                    for reader in readers(event):
                        consequences[reader].append(event)
                elif event.seq > before:
                    accepted[event.participant, event.id].append(event.seq)
    return market, accepted, consequences, kinds


def readers(event):
    if isinstance(event, Trade):
        return {event.buyer, event.seller}
    return [OPERATOR] if isinstance(event, AuctionEnded | AuctionPartEnded) else [event.participant]
