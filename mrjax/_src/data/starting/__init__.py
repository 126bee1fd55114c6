"""A first model.toml, to edit."""
