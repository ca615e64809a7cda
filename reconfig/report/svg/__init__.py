"""The drawings in the units of the page, and the data for its scripts."""
