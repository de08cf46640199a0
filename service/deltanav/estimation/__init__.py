"""The U-D factorised filter, and what edits its data. Nothing here knows about orbits.

A `linear_problem` holds a prior `estimate` and rows of linearised measurements. `sequential` takes them in turn: a
`time_update` adds process noise, and a `measurement_update` gates the row and absorbs it, both on `ud_factors`.
`filter_pass` runs that loop and settles `cycle_slips` and range ambiguities. `batch` repeats passes until the
linearisation holds, `smoother` carries later data back, and `likelihood_ratio` weighs suspected causes of a misfit.
"""
