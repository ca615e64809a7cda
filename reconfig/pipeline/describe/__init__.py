"""After the search: the tables and notes of a result."""
