"""The prices that support a dispatch, and the rule that picks one set among them."""
