"""The report's sections. A module's `sections(...)` is empty if the run has no rows for it."""
