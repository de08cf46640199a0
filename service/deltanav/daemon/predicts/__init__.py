"""Predicts from the database: `orbits` gives the orbit over a span, and `publisher` sends each station its own."""
