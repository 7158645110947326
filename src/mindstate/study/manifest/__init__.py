"""The table that says whose each recording is and what it holds: read it, check it, or draft one."""
