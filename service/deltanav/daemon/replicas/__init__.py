"""Which work falls to this process, among the replicas that share a database.

At each heartbeat `fleet_loading` reads which spacecraft there are. `replica` then renews its leases, and starts or
stops the intake and the workers to match.
"""
