name: hjorth
parameters: [mobility]  # any of activity, mobility, complexity
