"""What really happens in a simulation. The estimator never sees it.

`parameters` draws each bias, medium and clock from the prior that the mission lists. `truth` propagates the true
orbit with them, and gives the stations its states and the context in which their signals travel.
"""
