"""Validated series, their time index, and the bundled data sets."""
