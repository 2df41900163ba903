"""Bills: the ledger of some days of a data folder, and a page for each participant."""
