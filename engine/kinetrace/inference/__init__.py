"""Fitting: priors, empirical Bayes, per-trace fits, mixtures, the exposure model and the Gibbs sampler."""
