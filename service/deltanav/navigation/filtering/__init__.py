"""From one checkpoint to the next.

A `step` filters one `window`, which the `schedule` bounds. The window propagates the `orbit`, evaluates the observables
on it, and hands their `rows` to `estimation`. The `open_window` takes only what is new. `monitoring` keeps the
statistics that `diagnosis` acts on. All that lasts goes into the `checkpoint`.
"""
