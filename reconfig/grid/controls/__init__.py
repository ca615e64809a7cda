"""Tap changers and switched shunts, and the controllers that move them."""
