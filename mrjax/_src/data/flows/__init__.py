"""Flows between regions, estimated from the data that an office has."""
