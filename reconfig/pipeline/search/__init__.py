"""The search proposes, and the judge decides."""
