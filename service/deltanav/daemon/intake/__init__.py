"""From the broker to the journal.

`admission` decodes a message, and says which spacecraft take its records or why it is refused. `commit` writes a group
of messages in one transaction, wakes the workers, and only then acknowledges the messages and sends receipts.
"""
