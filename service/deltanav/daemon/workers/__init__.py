"""The processes in which the filters run, so that they share no interpreter with the intake and HTTP.

The `pool` gives each spacecraft to a worker, passes news and results between it and the service, and replaces one that
dies. `processes` starts them, `main` is what each runs, and `usage` measures them.
A worker holds nothing that the database cannot give back.
"""
