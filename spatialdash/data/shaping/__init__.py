"""From the tables as they were read to one table of counts, with expected counts and places."""
