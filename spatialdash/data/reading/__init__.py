"""How files become data: a `Reading` says how, `inference` fills in what it leaves open, and `applying` follows it."""
