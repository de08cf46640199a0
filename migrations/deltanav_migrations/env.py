"""Alembic's entry point. `deltanav.store.database` hands it a connection that is inside a transaction."""

from alembic import context

from deltanav.store.tables import metadata

context.configure(connection=context.config.attributes["connection"], target_metadata=metadata, transactional_ddl=True)
context.run_migrations()
