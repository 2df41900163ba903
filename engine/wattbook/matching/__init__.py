"""Order books and the market state machine."""
