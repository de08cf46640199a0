"""Why data do not fit.

`review` looks at each finished window. On an alarm it opens a `case` on the last few windows of data, and in a
`contest` the modules of `explanations` propose findings, which are weighed on those same data. The `verdict` says
which stand and what is still in doubt, and the filter goes back to apply them.
"""
