"""Names that several parts of the workflow share. Importing them costs nothing."""

CRITERIA = ("lfo", "loo", "aic", "bic")

# What became of each of `auto`'s candidates. A failure's status also gives its cause.
CONVERGED, SHORT_CHAINS, NOT_CONVERGED, FAILED = (
    "converged",
    "short chains",
    "not converged",
    "failed",
)
USABLE = (CONVERGED, SHORT_CHAINS)

# The fewest counts that `auto` takes.
SHORTEST_FOR_AUTO = 10
