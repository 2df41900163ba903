"""Measurements of this installation. Comparisons with other engines are in the repository, under benchmarks/."""
