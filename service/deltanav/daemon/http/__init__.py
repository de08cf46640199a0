"""The HTTP API. It works on the database, so any replica can answer.

`app` gathers the routes of `reads`, `history` and `writes`. A write needs a token (`access`), and reaches the filter
through the journal. `ephemerides` and `gauges` are computed on request, and `wire` encodes the answers.
"""
