"""Operating a network: the order of switching, restoration, and one state for many periods."""
