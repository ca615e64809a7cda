"""From pandapower to arrays and back: checks, the split, applying a plan, validation."""
