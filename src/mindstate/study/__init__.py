"""From files to the window table: manifests, labels, the cache and the checks of a study."""
