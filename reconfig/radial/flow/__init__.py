"""The AC power flow of a state, and its sensitivities."""
