"""Offices' downloads: a preset recipe for each layout, and the steps that all of them share."""
