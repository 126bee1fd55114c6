"""The rates that the rows of a table of events stand for."""

import numpy as np

from mrjax._src.core.division import ratio
from mrjax._src.data.tables.table import Table

#: A higher annual rate is a slip, and would keep a step running for hours.
HIGHEST_RATE = 1e4


def row_values(table: Table) -> np.ndarray:
    """Each row's value; for a count with an exposure, the rate that they make."""
    if "exposure" not in table.frame:
        return table.values
    exposure = table.frame["exposure"].to_numpy()
    if (bad := (exposure == 0) & (table.values != 0)).any():
        table.fail("there are events but no exposure. Correct one of the two.", bad)
    return ratio(table.values, exposure)
