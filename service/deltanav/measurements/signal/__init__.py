"""A signal's way between stations, the spacecraft and quasars.

`light_time` and `quasar` solve the geometry. `station_effects` adds each leg's media, clock and location, and `path`
joins them with the equipment's delays. `occultation` finds the legs that the central body blocks.
"""
