"""Tracking, orbit and calibration files, to and from `records`. Each module is a format, and they share `syntax`.

`tracking` tells a file by its content, and hands it to `tdm`, `odf`, `cards`, `oem`, `sp3` or `record_lines`. `initial`
does so for a first guess. `opm` also holds planned burns, `oem` ephemerides, and `residuals` the filter's CSV.
"""
