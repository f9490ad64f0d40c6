"""The types of the arguments that several public functions take."""

import os
from typing import TYPE_CHECKING, TypeAlias

PathLike = str | os.PathLike[str]

if TYPE_CHECKING:
    import pandas as pd

    Table: TypeAlias = PathLike | pd.DataFrame
