"""Simulated spacecraft and stations, and what is built on them. The service never imports this package.

`world` flies the true orbit, and `stations` turn it into records. `rehearsal` makes a scenario into a script of
such records, gives it to the service and scores the outcome. `troubles` does so for arcs with random troubles, and
`studies` for covariance analyses and the papers. `commands` puts them on the command line. Imports point from the
end of this list to its start. `scenarios/` holds the bundled scenario files.
"""
