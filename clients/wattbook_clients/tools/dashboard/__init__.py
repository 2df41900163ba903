"""`wattbook dashboard`: a read-only page fed by a market's public topics. Nothing here is public API.

broker -> service (follows the topics) -> view (bounded state) -> web (answers polls) -> static/ (draws)
"""

__all__: list[str] = []
