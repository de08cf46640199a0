"""From one checkpoint to the next.

A `step` filters one `window`, which the `schedule` bounds. The window propagates a `reference_arc` of the
`spacecraft`, evaluates the observables on it, and hands their `assembly` to `estimation`. `parameters` and
`process_noise` say what is estimated and how it varies. `innovation_tests` and `corroboration` keep the statistics
that `diagnosis` acts on. All that lasts goes into the `checkpoint`.
"""
