"""The measurement models: computed minus observed, with partials.

`observables` forms a period's records into groups, a module for each type, with the help of `differencing`. Each
group is evaluated in a `context`, on the paths that `signal` traces, and gives a `modelled` value.
"""
