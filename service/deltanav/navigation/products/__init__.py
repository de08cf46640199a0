"""What is made of a window or a checkpoint for callers.

A `window_result` gives its `solution` and `residuals` on demand. `ephemerides` smooths or predicts states, and
`encounters` maps an estimate to the B-plane. A `forecast` predicts with no journal.
"""
