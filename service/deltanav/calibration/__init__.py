"""What media and equipment add to a signal: `troposphere`, `ionosphere`, solar `plasma` and uplink `ramps`.

`series` reads the journal's calibration records at the times that `measurements` asks for.
"""
