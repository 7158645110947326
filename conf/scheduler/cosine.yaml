# Warm up, then lower the learning rate to zero, a little at each step.
name: cosine
