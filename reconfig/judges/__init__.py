"""The simulators that have the last word. Nothing else runs one on a user's network."""
