"""The competing explanations of a surprise, a module each.

Each has a `propose(case, base)`, which searches the base hypothesis's innovations cheaply, and yields the few
hypotheses that are worth a full fit. A finding's `prior_cost` says how unlikely it was beforehand. To add one, give
it a finding, apply that in `filtering`, and list the module in `contest`. `misstated_constant` needs a longer case
than a contest has, so `retrial` calls it.
"""
