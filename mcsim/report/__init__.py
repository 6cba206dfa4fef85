"""Tables, plots and the HTML page, all made from stored results."""
