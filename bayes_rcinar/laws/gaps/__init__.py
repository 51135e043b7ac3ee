"""Sums over the missing counts of a first-order model."""
