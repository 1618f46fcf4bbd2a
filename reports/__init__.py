"""Charts, maps and the HTML report, drawn from what a warehouse holds."""
