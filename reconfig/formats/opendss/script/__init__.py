"""From a user's files to a circuit in the engine."""
