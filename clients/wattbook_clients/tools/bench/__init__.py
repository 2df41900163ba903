"""Measurements of this installation. Comparisons with other engines are under benchmarks/."""
