"""The exchange search: from any radial state to the best one."""
