"""The switches: what each is, whether it may move, and in what order."""
