"""From files and frames to checked data. Input is checked here, once."""
