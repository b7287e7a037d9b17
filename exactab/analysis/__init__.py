"""Which tests suit a table, and many tables at once."""
