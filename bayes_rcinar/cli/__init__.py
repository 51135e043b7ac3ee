"""The command line: parse arguments, print."""

from bayes_rcinar.cli.commands import app

__all__ = ["app"]
