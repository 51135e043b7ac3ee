"""What every method of inference starts from."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.kernels.jit import Floats
from bayes_rcinar.processes.base import Process
from bayes_rcinar.processes.space import Params


@dataclass(frozen=True, eq=False)
class Setting:
    """A public model, its process and a series."""

    model: Any
    process: Process
    series: CountSeries

    @property
    def index(self) -> pd.Index:
        """The times that the likelihood covers."""
        return self.series.index[self.process.order :]

    def checked(self, params: Params, *, edge: bool = False) -> Floats:
        """Flatten a user's admissible values."""
        return self.process.checked(params, self.process.moves(self.series), edge=edge)
