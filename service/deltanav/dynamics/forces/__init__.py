"""A module for each force. Each adds an acceleration, and its partials where they matter.

`central_body` and `third_body` are built from `point_mass`, `oblateness`, `spherical_harmonics`, `solid_tides` and
`relativity`. `radiation_pressure`, `drag` and `thrust` also have parameters that the filter can estimate.

To add a force, write a module like `drag`, and call it from `perturbations.evaluate`. "Adding a force" in
`docs/architecture.md` lists the further steps.
"""
