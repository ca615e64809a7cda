"""OpenDSS circuits. A script runs once, when it is read; from then on the circuit is plain data."""
