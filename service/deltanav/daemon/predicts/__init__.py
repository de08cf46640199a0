"""Predicts. `orbits` gives the orbit over any span, from the database.

Each worker's `renewal` makes the stations' predicts from its live filters, and the `publisher` sends them.
"""
