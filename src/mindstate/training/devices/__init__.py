"""Choose a device and a precision, and check that they compute what the CPU does."""
