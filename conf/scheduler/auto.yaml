# As trainer.schedule says.
name: auto
