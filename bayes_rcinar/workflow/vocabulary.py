"""Names that several parts of the workflow share. Importing them costs nothing."""

CRITERIA = ("lfo", "loo", "aic", "bic")

# The fewest counts that `auto` takes.
SHORTEST_FOR_AUTO = 10
