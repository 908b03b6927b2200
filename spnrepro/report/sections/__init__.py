"""One module for each section of the report. Each has `sections(...)`, which is empty without its rows."""
