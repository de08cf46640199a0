"""A module for each observable: `ranging`, `doppler`, `angles`, `position`, `differenced_phase`, `differenced_range`,
`differenced_doppler`, `sent_differences`, and `delta_dor` for ΔDOR and ΔDOD. Each opens with its conventions, and
`registry` lists them.
"""
