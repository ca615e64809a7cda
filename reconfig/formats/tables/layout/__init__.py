"""Where the tables stand in a sheet, and which header each has."""
