name: emd
n_modes: 3
