"""What a column's title means: its words, its unit and its quantity."""
