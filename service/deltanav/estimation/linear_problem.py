"""What the compiled filter reads and writes.

It carries several right-hand sides through the same gains: first the residuals, then the consider partials, then any
test signatures. `Factors.x` has a row for each, and `Log.innovations` a column.
"""

from typing import NamedTuple

from deltanav.arrays import Array, Integers, Mask
from deltanav.kernels import compiled_inner

SKIPPED, USED, OUTLIER, AMBIGUOUS, NEW_BIAS, SLIP = range(6)
"""What became of a row. The first row of a new bias only fixes that bias, and so does a slip."""
NONE = -1
UNKNOWN_BIAS_SIGMA = 1e6
RESOLVING_SIGMAS = 6
"""An ambiguous value is resolved only when its modulus is this many predicted sigmas."""


class Rows(NamedTuple):
    t: Array
    design: Array
    """H: the partials with respect to the estimated parameters."""
    residuals: Array
    """Observed minus computed."""
    consider_partials: Array
    """The effect of one sigma of each consider parameter."""
    signatures: Array
    """The effect of each suspected cause that a likelihood ratio test is to weigh."""
    variance: Array
    modulus: Array
    usable: Mask
    biases: Integers
    """Shape (rows, 2): the two unknown biases of a differenced phase, or `NONE`."""
    restarts: Mask
    """Shape (rows, 2): whether each bias starts afresh at this row."""
    wavelength: Array
    channel: Integers
    """Rows of one type from the same stations share a channel."""


class ProcessModel(NamedTuple):
    """The process noise of each parameter: a first-order Gauss-Markov process, a random walk, or none."""

    tau_s: Array
    """Infinite for a constant or a random walk."""
    sigma: Array
    mean: Array
    walk: Array
    rate: Integers
    """A later parameter that is this one's rate, or `NONE`."""
    owner: Integers
    """The parameter to update when this one is needed: itself, the one whose rate it is, or `NONE`."""


class Factors(NamedTuple):
    """The filter's working state, changed in place."""

    u: Array
    d: Array
    x: Array
    """By row: the correction δx̂, the consider sensitivities S, and the effects of any test signatures."""
    t: Array
    """When each parameter had its last time update."""

    def copy(self) -> "Factors":
        return Factors(self.u.copy("F"), self.d.copy(), self.x.copy(), self.t.copy())


class Log(NamedTuple):
    outcome: Integers
    innovations: Array
    """Each right-hand side, less its prediction."""
    variance: Array
    """Of the innovation, without the consider parameters."""
    whole_variance: Array


class Snapshots(NamedTuple):
    """Linear functions of the parameters, such as the state at a time, taken as the filter passes."""

    before_row: Integers
    """For each row and the end, which snapshot to take first, or `NONE`."""
    maps: Array
    """Any columns past the estimated parameters' are not read."""
    values: Array
    covariances: Array


@compiled_inner
def gather(table: Array, rows: Integers, columns: Integers, chosen: Array) -> None:
    """`chosen[:] = table[np.ix_(rows, columns)]`, several times faster."""
    for i in range(len(rows)):
        for j in range(len(columns)):
            chosen[i, j] = table[rows[i], columns[j]]
