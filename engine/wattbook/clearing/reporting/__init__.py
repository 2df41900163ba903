"""Turns a solution into a result: awards, schedules, flows, the premium and the refusals."""
