"""A participant's own page. It all goes through that participant's login, so the broker decides who sees it.

browser -> routes (checks requests) -> sessions (token to login) -> view (what is shown) -> link -> broker
"""
