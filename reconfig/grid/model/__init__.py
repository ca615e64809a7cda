"""The network as the arrays that the search works on."""
