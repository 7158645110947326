"""Send a run's curves and scores to Weights & Biases, TensorBoard, a CSV file or a user's own logger."""
