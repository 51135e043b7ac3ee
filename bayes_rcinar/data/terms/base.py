"""What a term of a design provides."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rcinar.data.clock import Clock


class Times(NamedTuple):
    """The times that need columns.

    Attributes
    ----------
    index, given
        All of them, and those for which a user's rows without labels stand.
    start, clock
        How many steps into the seasons the first lies, and any local clock that those follow.
    """

    index: pd.Index
    given: pd.Index
    start: int
    clock: Clock | None


@dataclass(frozen=True)
class Term:
    """Some columns of a design. Unless a subclass makes them, a process fills them in.

    Attributes
    ----------
    key
        Its name in a design. If a user supplies it, that is the argument's name.
    names
        Of its columns.
    acts_on
        The log of lam, or the logit of phi; or the imported cases, with no coefficient each.
    centred, scaled
        How inference standardises its columns.
    """

    key: str
    names: tuple[str, ...]
    acts_on: Literal["lam", "phi", "imported"] = "lam"

    centred: ClassVar[bool] = True
    scaled: ClassVar[bool] = False

    def columns(self, times: Times, given: Mapping[str, Any]) -> NDArray[np.float64]:
        """Return a row for each time, from a user's arguments."""
        return np.zeros((len(times.index), len(self.names)))
