"""From one analysis to Pf(θ), its bounds, its membership function and its sensitivities."""
