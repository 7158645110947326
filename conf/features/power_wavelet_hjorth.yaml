name: power_wavelet_hjorth
