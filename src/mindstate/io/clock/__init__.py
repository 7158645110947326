"""The sample clock: a recording's rate, its gaps and its markers' samples, from timestamps and counters."""
