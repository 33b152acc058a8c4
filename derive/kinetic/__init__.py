"""From one meeting to densities: Boltzmann, its quasi-invariant limit, and the stationary state."""
