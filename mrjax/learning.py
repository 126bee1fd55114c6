"""Learn a model, and its uncertainty, from a history of counts."""

from mrjax._src.analysis.learning.learning import learn, learn_uncertainty

__all__ = ["learn", "learn_uncertainty"]
