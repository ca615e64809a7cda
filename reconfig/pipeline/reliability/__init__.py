"""Who loses supply by each failure, and the plans that lower that."""
