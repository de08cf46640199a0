"""The orbit as the filter models it, apart from any measurement.

A `reference_arc` of the `spacecraft` is the trajectory to linearise about, and `nonlinearity` what that leaves out.
`parameters` and `process_noise` say what is estimated and how it varies, by default as `model_errors` have it. `start`
and `restart` give the first estimate.
"""
