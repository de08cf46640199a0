"""Why data do not fit. `review` looks at each finished window, and may send the filter back with what it found."""
