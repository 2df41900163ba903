"""Finds the selection of options, and the commitment, with the greatest welfare that prices support."""
