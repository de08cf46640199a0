"""From the journal to stored results, for each spacecraft that this replica owns.

A `worker` thread reads new journal entries, and holds back phases whose `phase_partners` are due. The `solver` feeds
the rest to a navigator, which `resumption` rebuilds from stored checkpoints. The `result_writer` commits each window
and solution, with the `events` that the solution gives rise to.
"""
