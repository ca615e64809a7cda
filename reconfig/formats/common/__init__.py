"""What every reader uses: bytes and text, the options, notes, and a network to fill."""
