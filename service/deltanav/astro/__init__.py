"""Time, the Earth and the solar system.

`time` defines epochs. `orientation`, `rotation_tides` and `planets` feed the `ephemeris_tables`, which compiled
kernels interpolate. `bodies` has their gravity, rotation and air, `stations` moves places on the Earth, `catalogues`
holds the built-in data, and an `ephemeris` is a spacecraft's tabulated states.
"""
