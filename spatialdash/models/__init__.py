"""The base classes of models and results, and the parts that several methods share. Nothing here names a method."""
