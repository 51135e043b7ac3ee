"""The method that saves a result."""

from bayes_rcinar.files.writing import Location
from bayes_rcinar.results.storage.container import Record, write


class Saving:
    """What lets a result be saved."""

    def _record(self) -> Record:
        """Return all that is needed to make the result again."""
        raise NotImplementedError

    def save(self, path: Location) -> None:
        """Write the result to one netCDF file, which `load` opens.

        It holds the draws or estimates, the series, the model and any priors. ArviZ opens a
        saved `Fit` too. If the writing is interrupted, any file already there stays whole.

        Parameters
        ----------
        path : str or path
            Such as ``"fit.nc"``.
        """
        write(self._record(), path)


def record_of(result: Saving) -> Record:
    """Return what a result's file would hold."""
    return result._record()
