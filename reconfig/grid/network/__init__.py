"""What the network's tables say: elements, topology, phases, limits and failure data."""
