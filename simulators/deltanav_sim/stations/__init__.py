"""What the stations send: from a truth to records, each with its time of sending.

`routines` say what each station measures and when, and `observations` computes those values with the service's own
models. `dsn` does both for the Deep Space Network. `faults` then loses, delays or spoils the records.
"""
