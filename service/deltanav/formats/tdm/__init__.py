"""The CCSDS Tracking Data Message.

`segments` parses its structure, `links` and `series` interpret the metadata, and `reader` makes records of the data.
`writer` goes the other way.
"""
