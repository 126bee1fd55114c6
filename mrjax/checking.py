"""All of a model's problems at once, and what its rates imply."""

from mrjax._src.analysis.checking.findings import Finding, Findings
from mrjax._src.analysis.checking.indicators import implied
from mrjax._src.analysis.checking.stages import check
from mrjax._src.core.released import keep_paths

__all__ = ["Finding", "Findings", "check", "implied"]
keep_paths(__name__, "findings indicators stages")
