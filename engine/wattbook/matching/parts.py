"""The parts that a market is made of, wired together."""

from wattbook.matching.auctions import Auctions
from wattbook.matching.book import Account
from wattbook.matching.busts import Busts
from wattbook.matching.capability import CapabilityTests
from wattbook.matching.congestion import Congestion
from wattbook.matching.credit import Credit
from wattbook.matching.flexible import FlexibleOrders
from wattbook.matching.halts import Scope
from wattbook.matching.matcher import Matcher
from wattbook.matching.network_updates import NetworkUpdates
from wattbook.matching.open_orders import OpenOrders
from wattbook.matching.resources import DeclaredResources
from wattbook.matching.state import MarketState
from wattbook.matching.trading import Trading
from wattbook.protocol.commands import Command
from wattbook.protocol.events import Accepted, Event


class Parts:
    def __init__(self, state: MarketState) -> None:
        self.state = state
        self.matcher = Matcher(state)
        self.trading = Trading(state, self.matcher)
        self.congestion = Congestion(state, self.matcher)
        self.flexible = FlexibleOrders(state)
        self.orders = OpenOrders(state, self.matcher, self.flexible)
        self.resources = DeclaredResources(state)
        self.credit = Credit(state, self.resources)
        self.busts = Busts(state, self.credit, self.congestion)
        self.updates = NetworkUpdates(state)
        self.tests = CapabilityTests(state)
        self.auctions = Auctions(
            state, self.matcher, self.flexible, self.resources, self.credit, self.updates, self.tests
        )

    def drop_halts(self, scopes: list[Scope]) -> None:
        for scope in scopes:
            del self.state.halts.scopes[scope]
        self.state.any_halt = bool(self.state.halts.scopes)

    def accept(self, account: Account, command: Command) -> list[Event]:
        seq = self.trading.accept(account, command.id, self.trading.accepted_digest(command))
        return [Accepted(seq, account.name, command.id)]
