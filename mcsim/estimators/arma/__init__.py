"""ARMA models whose roots may lie on either side of the unit circle."""
