"""A concave curve of each column's total: `Coverage` and `FeatureBased`."""
