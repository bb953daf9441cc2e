"""The ordinary variation of a map's risks, and the weighted search that tests zones against it."""
