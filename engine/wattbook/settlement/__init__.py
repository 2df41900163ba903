"""The ledger and the statements drawn from it."""
