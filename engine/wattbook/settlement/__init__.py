"""Who owes what: a double-entry ledger, imbalances against meters, and a statement for each account."""

from wattbook.settlement.accounts import Item, Line, Statement
from wattbook.settlement.imbalance import GridPrices, Imbalance, Unmetered
from wattbook.settlement.ledger import Ledger, Settlement

__all__ = ["GridPrices", "Imbalance", "Item", "Ledger", "Line", "Settlement", "Statement", "Unmetered"]
