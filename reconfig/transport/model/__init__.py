"""The problem, its dual and its solution, which all methods share."""
