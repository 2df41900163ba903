"""Readers and writers for tables, order streams and cases."""
