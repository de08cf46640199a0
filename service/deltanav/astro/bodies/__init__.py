"""What a close orbit feels of its central body.

A `gravity_field` is built in or comes from one of the `gravity_files`, and turns with the body's `rotation`.
`atmosphere` gives the density of the air, which at the Earth follows the `space_weather`.
"""
