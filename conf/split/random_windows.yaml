name: random_windows
