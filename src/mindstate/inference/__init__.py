"""Apply a trained run to new signal. Start at `predictor`, which holds `load` and `Predictor`.

- `_reading` reads a new file as the run read its own, and `_objects` takes a Raw, Epochs or an array.
- `_windows` cuts it into the run's windows.
- `ensemble` loads the fitted pipelines and averages them. `one_window` does that for a single live window.
- `verdict` turns the probabilities into a verdict, after `signal_check` has compared the signal with training's.
  `_channel_measures` and `_channel_check` find its broken channels, and `_limits` words what goes with a verdict.
- `export` writes the networks as ONNX.
"""
