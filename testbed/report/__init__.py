"""Tables, plots and one HTML page, drawn from saved results alone."""
