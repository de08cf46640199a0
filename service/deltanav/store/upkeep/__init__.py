"""What an operator does to a database from outside the service.

`thinning` removes old results, `archive` moves old input to a file, and `compaction` gives the room back. `copies` are
backups and their restoring. `salvage` rebuilds a damaged file from its `sqlite_pages`.
"""

from deltanav.store.upkeep.copies import back_up, copy, open_existing
from deltanav.store.upkeep.thinning import thin

__all__ = ["back_up", "copy", "open_existing", "thin"]
