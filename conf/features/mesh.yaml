name: mesh
compact: true  # leave out rows and columns without an electrode
max_frames: 64  # longer windows are averaged down in time
