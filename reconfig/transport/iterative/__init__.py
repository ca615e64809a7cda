"""The paper's own methods: ascent, stochastic ascent and agents."""
