"""LightningModules, their callbacks, and the fit of one fold."""
