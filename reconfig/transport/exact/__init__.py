"""The ``"exact"`` method."""
