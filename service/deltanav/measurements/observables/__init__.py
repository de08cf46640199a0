"""A module for each observable: `ranging`, `doppler`, `angles`, `differenced_phase`, `differenced_range`,
`position`, and `delta_dor` for ΔDOR and ΔDOD. Each opens with its conventions, and `registry` lists them.
"""
