"""Alembic migrations of the deltanav database."""
