"""What human mortality is like, so that a model can be judged by it."""

import numpy as np

from mrjax._src.model.model import Model
from mrjax_kernels import at

#: Typical death rates of everyone above an age. Human populations keep within a factor of three.
_OPEN_RATES = {60: 0.055, 70: 0.083, 85: 0.17, 90: 0.24, 100: 0.5, 110: 0.8}

#: The lowest open age, and the widest age group, of a model whose ages are those of real lives.
OLD_AGE, _WIDEST = 60, 10

#: So few outlive this age that it hardly matters how a life table is closed there.
LAST_AGE = 100


def usual_death_rate(age: int) -> float:
    """The death rate that is usual in an open group that starts at `age`."""
    return float(np.exp(np.interp(age, list(_OPEN_RATES), np.log(list(_OPEN_RATES.values())))))


def is_lifelike(model: Model) -> bool:
    """Whether a model follows people into old age, with mortality that rises as it does in life.

    The level does not matter, so rates in the wrong units pass.
    """
    ages = model.space.labels.get("age", (0,))
    if ages[-1] < OLD_AGE or model.space.step > _WIDEST or "mortality" not in model.tables:
        return False
    rates = np.asarray(at(model.rates.mortality, model.settings.start)).mean((0, 2, 3, 4))
    third = len(rates) // 3
    return third > 0 and bool(rates[-third:].mean() > 3 * np.median(rates[: len(rates) // 2]))
