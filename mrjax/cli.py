"""The command line. Commands import the engine when they run, so that help is instant."""

from mrjax._src.cli import main

__all__ = ["main"]
