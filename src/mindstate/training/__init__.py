"""The fitted pipeline, and the loop that fits it fold by fold."""
