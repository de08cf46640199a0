"""How a spacecraft moves, and how its state depends on each parameter.

`propagation` cuts a span at each burn and builds a `force_model` for each piece. `integrator` steps the
`variational_equations`, which sum the modules of `forces`. The result is a `trajectory`: the state and the state
transition matrix at any time. `b_plane` maps a state to an encounter. To add a force, see `forces/__init__.py`.
"""
