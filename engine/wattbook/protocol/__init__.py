"""Messages, units, periods, topics and settings: what every other part agrees on."""
