"""From a scenario file to a scorecard.

A `scenario` is worked out into a `script`: the truth, the first guess and every record. `offline` solves it with no
broker. `playing` sends it to a service by `publishing`, follows that with `service_client` and shows it in a `view`.
`scorecard` and `declination` hold the outcome against the truth, and `results` writes the files. `consistency`
repeats a scenario over many seeds.
"""
