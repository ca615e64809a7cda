"""From the rows of buses and branches to a network."""
