"""Statistics of stored replications, each with its Monte Carlo error."""
