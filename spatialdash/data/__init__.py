"""Reading files and DataFrames into checked data. All input is checked here, once."""
