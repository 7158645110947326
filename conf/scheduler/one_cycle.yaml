# The learning rate is the cycle's peak.
name: one_cycle
pct_start: 0.3
