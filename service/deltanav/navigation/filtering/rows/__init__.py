"""A window's observables as the rows of a linear problem: their `layout` in time, and the `assembly` of their partials.

`station_changes`, `misstatements` and `relay_errors` add the parameters that no mission lists.
"""
