"""`wattbook dashboard`: a page fed by a market's public topics. Nothing here is public API.

broker -> service (follows the topics) -> view (bounded state) -> web (answers polls) -> static/ (draws)

account/ adds each participant's own page.
"""

__all__: list[str] = []
