"""Troposphere, ionosphere, plasma and clocks: what is added to the geometry."""
