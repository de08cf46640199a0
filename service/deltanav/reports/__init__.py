"""Self-contained HTML reports.

`arc` loads results from a replay's folder or a database. `orbit` and `tracking` turn them into sections, with `plots`,
and `navigation` puts those on one `page`.
"""
