"""The parts that a market is made of, wired together."""

from wattbook.matching.auctions import Auctions
from wattbook.matching.book import Account
from wattbook.matching.capability import CapabilityTests
from wattbook.matching.flexible import FlexibleOrders
from wattbook.matching.open_orders import OpenOrders
from wattbook.matching.resources import DeclaredResources
from wattbook.matching.state import MarketState
from wattbook.matching.trading import Trading
from wattbook.protocol.commands import Command
from wattbook.protocol.events import Accepted, Event


class Parts:
    def __init__(self, state: MarketState, trading: Trading) -> None:
        self.state = state
        self.trading = trading
        self.flexible = FlexibleOrders(state)
        self.orders = OpenOrders(state, trading, self.flexible)
        self.resources = DeclaredResources(state)
        self.tests = CapabilityTests(state)
        self.auctions = Auctions(state, trading, self.flexible, self.resources, self.tests)

    def accept(self, account: Account, command: Command) -> list[Event]:
        seq = self.trading.accept(account, command.id, self.trading.accepted_digest(command))
        return [Accepted(seq, account.name, command.id)]
