"""Public count series that come with the package."""

from bayes_rcinar.data.datasets import describe, load, load_panel, names

__all__ = ["describe", "load", "load_panel", "names"]
