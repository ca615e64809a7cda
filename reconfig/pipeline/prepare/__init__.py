"""Before the search: the options checked, and the network solved as found."""
