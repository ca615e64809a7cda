"""Forests, power flow and exchange search on arrays. Private; knows nothing of pandapower."""
