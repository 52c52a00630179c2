"""Scripts that redraw the papers and measure the package."""
