name: scalogram
f_min: 4.0
f_max: 60.0  # lowered to 0.45 of the sampling rate where that is less
n_freqs: 64
n_cycles: 5.0
decim: 1  # compute only every so many samples
max_columns: 64  # longer windows are averaged down in time
log: true
