"""Faster sums for a zero-inflated negative binomial innovation, or any limit of one."""
