"""The steps that turn the user's tables of counts, shapes and populations into one table with a row for each count."""
