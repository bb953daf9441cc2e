"""Work that is put down: how its files are read, its settings as text, and the zip that holds them."""
