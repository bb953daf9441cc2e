"""How files become data: a `Reading` holds the settings, `inference` guesses unset ones, and `applying` uses them."""
