"""The features of the log-linear model: one file for each, and the set that lays them out."""
