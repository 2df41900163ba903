"""Suppliers' meter exports and price downloads, read by their headers and values.

`sheet` finds the table, `times` its times, and `channels` splits it into series of numbers. `meter` and
`prices` choose among those and fit them to a market's periods.
"""
