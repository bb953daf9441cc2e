"""SaTScan projects: a .prm file of settings, and the files that it names."""
