"""The batch auction."""
