# AdamW, unless a stage of the network has an optimiser of its own.
name: auto
