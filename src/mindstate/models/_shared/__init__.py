"""What several models share: base classes, layers and linear classifiers."""
