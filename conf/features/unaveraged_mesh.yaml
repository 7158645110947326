# The mesh at every sample of a window, for a network that filters along time.
name: mesh
compact: true  # leave out rows and columns without an electrode
max_frames: null  # longer windows are averaged down in time; null keeps every sample
