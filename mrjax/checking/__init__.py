"""All of a model's problems at once, and what its rates imply."""

from mrjax.checking.findings import Findings
from mrjax.checking.indicators import implied
from mrjax.checking.stages import check

__all__ = ["Findings", "check", "implied"]
