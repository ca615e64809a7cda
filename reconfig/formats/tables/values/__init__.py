"""From a table's cells to numbers and states in known units."""
