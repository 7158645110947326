# The model chooses the rest by itself.
clean.normalize: {choices: [channel, global]}
