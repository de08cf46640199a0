"""How a spacecraft moves, and how its state depends on each parameter.

`propagation` takes a `description` of the forces, cuts a span at each burn, and has `force_setup` and `air_profile`
build a `force_model` for each piece. `integrator` steps the `variational_equations`, which sum the modules of `forces`.
The result is a `trajectory`: the state and the state transition matrix at any time. `b_plane` maps a state to an
encounter, and `conic` gives its two-body orbit. To add a force, see `forces/__init__.py`.
"""
