"""A projection as one web page, which needs no network."""
