"""Tracking, orbit and calibration files, to and from `records`.

`tracking` tells a file by its content, and hands it to `tdm`, `odf`, `cards`, `oem`, `sp3` or `record_lines`. `opm`
holds a first guess and planned burns, `oem` ephemerides, and `residuals` the filter's CSV. The CCSDS readers share
`ndm`, `kvn`, `values` and `frames`, and every reader reports a bad file through `faults`.
"""
