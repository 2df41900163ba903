"""A live bot and its home: forecasts and measurements come in, and the schedule goes out."""
