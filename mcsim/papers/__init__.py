"""Published cells against reproduced ones. What is known of each paper lives in its config, not here."""
