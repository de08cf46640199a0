"""What the text formats share, and no format of its own.

`faults` takes a fault to the line that the user reads. `values` reads numbers, units and dates, and `scientific` and
`spreadsheet` write tables. `kvn`, `ndm` and `frames` are the notations, centers and axes of the CCSDS messages.
"""
