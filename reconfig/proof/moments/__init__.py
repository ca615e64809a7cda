"""A second bound, for regions with too many loops to branch through, where every node consumes.

The AC losses are bounded by a sum of squared flows, and that by a convex program in the first and
second moments that the flows have in any mixture of radial states.
"""
