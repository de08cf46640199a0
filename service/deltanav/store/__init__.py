"""The database, on SQLite or PostgreSQL. `database` gives the transactions, and `tables` the schema.

Input is the `journal`, with the `roster` of spacecraft, the `loaded_tables` and the broker's other `traffic`.
The `windows` (residuals, states and checkpoints) and the `progress` are derived from it, and a reprocess rebuilds them.
`history` keeps what was published, and is never recomputed. `reports` holds the API's queries, `leases` shares the work
among replicas, and `vitals` are what the watchdog reads. `failures` tells why a transaction failed.

`upkeep` thins, archives, backs up and salvages. The service itself does none of that.
"""
