"""A user's own model: check it, fingerprint its code, and keep it with the run."""
