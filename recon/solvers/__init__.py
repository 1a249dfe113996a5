"""RS, RRS and the baselines. Their doors are `recon.solve` and `recon.reconstruct`."""
