"""The CCSDS Tracking Data Message.

`segments` parses its structure, and `links`, `carriers` and `series` interpret the metadata. `reader` hands each series
to `observations` or `calibrations`, which make its records. `writer` goes the other way.
"""
