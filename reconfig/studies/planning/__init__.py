"""A few choices beside the switches: one search, and four studies that use it."""
