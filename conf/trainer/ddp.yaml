# One process a device. The batch size counts for each.
accelerator: auto
devices: 2
