"""Run the command line as ``python -m bayes_rcinar``."""

from bayes_rcinar.cli import app

app(prog_name="bayes-rcinar")
