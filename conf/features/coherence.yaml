name: coherence
f_min: 4.0
f_max: 30.0
n_freqs: 20
n_cycles: 5.0
