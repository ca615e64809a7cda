"""What there is to draw, as arrays. The page makes SVG of it, and `plots` uses matplotlib."""
