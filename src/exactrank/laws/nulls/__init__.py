"""One module per statistic: its lattice, its cumulants and the engines that serve it."""
