"""OpenDSS as the judge of a circuit that came from it."""
