"""The package's error and warning."""


class DataError(ValueError):
    """Bad input: a series, parameter, prior or option that cannot be used.

    The message names the cause and the place.
    """


class ConvergenceWarning(UserWarning):
    """A sampler or optimiser did not converge, so its numbers may be wrong."""
