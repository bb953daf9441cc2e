"""The test of the clusters against ordinary variation, and the finding that leads with its verdict."""
