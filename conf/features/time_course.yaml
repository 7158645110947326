name: time_course
step: 0.04  # seconds that each value is the mean of
