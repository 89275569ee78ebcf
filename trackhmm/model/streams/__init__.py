"""A hidden Markov model that sees several series at once, with covariates, groups and labels."""
