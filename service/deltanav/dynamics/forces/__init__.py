"""A module for each force. Each adds an acceleration, and its partials where they matter.

`central_body` and `third_body` are built from `point_mass`, `oblateness`, `spherical_harmonics` and `relativity`.
`radiation_pressure` and `thrust` also have parameters that the filter can estimate.

To add a force:

1. Write a module here with a compiled `add_...` function, as `radiation_pressure` does.
2. Give its settings fields in `force_model.ForceModel`, and fill them in `propagation._force_model`.
3. Call it from `variational_equations.derivatives`. If it changes quickly, limit the step in `step_size`.
4. To estimate a parameter of it, name that in `missions.parameters` and give it a column in
   `navigation.filtering.reference_arc`.
5. Test its partials against finite differences, and raise `_MODELS` in `navigation.setup`.
"""
