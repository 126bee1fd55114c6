"""A first model.toml, to edit."""

from mrjax.starting.folder import init

__all__ = ["init"]
