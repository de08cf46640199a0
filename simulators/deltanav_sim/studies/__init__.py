"""Covariance analysis and Monte Carlo runs with the service's own models and filter.

A `plan` lists cases, each a `variant` of a scenario. `cases` gives each to `covariance` on the `workers`, and gets
an error `budget` back. `monte_carlo` checks that with noisy runs. `own` makes a user's study into `findings`, as
`tdrss`, `voyager` and `magellan` do for the papers, whose settings are in `bundled/`. `command` is `deltanav study`.
"""
