"""Suppliers' meter exports and price downloads, read by their headers and values.

`sheet` finds the table, `times` its times, and `channels` splits it into series of numbers. `meter` and
`prices` choose among those and fit them to a market's periods. They understand:

- Units from Wh to MWh and W to MW, also spelt out or as `x1000 kWh`: in the header, the row below it, a
  column, the cells or a title.
- Directions as columns or rows. Beside a column for the other direction, one that is never positive counts
  without its minus.
- Starts, ends or both: in one, two or five columns, as a range in one cell, as numbered hours, as `1015`, as
  counts since 1970, or as a spreadsheet's serial numbers.
- A time zone in the header, a title or a column.
- Oldest or newest first, intervals across the columns, titles, and a closing total.
"""
