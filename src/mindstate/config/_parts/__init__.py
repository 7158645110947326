"""Find a part by its name, or a user's class by `_target_`."""
