"""From the journal to stored results. This runs in the worker processes, and HTTP shares `resumption`.

Each spacecraft has a `tracker`, a task that takes turns with the others in the `run_queue`, and starts a new `session`
after each failure. The session takes journal entries from an `inbox`, which holds back phases whose `phase_partners`
are due. The `solver` feeds them to a navigator, which `resumption` rebuilds from stored checkpoints. The
`result_writer` stores each window and solution, with the `events` that it gives rise to, in `shared_commits`.
`reprocessing` runs a second solver behind the live one. `messages` pass between all this and the service's process.
"""
