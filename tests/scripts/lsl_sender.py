"""Send the arrays of an .npz file through LSL in uneven chunks, and stay until standard input is closed."""

import json
import sys
import time

import numpy as np
import pylsl

arrays, settings = np.load(sys.argv[1]), json.loads(sys.argv[2])
values, times = arrays["values"], arrays["times"]
name = settings["name"]
info = pylsl.StreamInfo(name, "EEG", values.shape[1], settings["sfreq"], "float32", settings.get("source_id", name))
if "labels" in settings:
    info.set_channel_labels(settings["labels"])
    info.set_channel_types("EEG")
    info.set_channel_units(settings.get("unit", "microvolts"))
outlet = pylsl.StreamOutlet(info)
motion = pylsl.StreamOutlet(pylsl.StreamInfo(name, "ACC", 3, 52, "float32", name))  # as muse-lsl offers it
markers = list(zip(arrays["marker_times"], arrays["marker_texts"], strict=True)) if "marker_times" in arrays else []
if markers:
    marker_outlet = pylsl.StreamOutlet(pylsl.StreamInfo(f"{name}-markers", "Markers", 1, 0, "string", "stimuli"))

if outlet.wait_for_consumers(120):
    origin = pylsl.local_clock()
    print(origin, flush=True)
    rng = np.random.default_rng(0)
    start = 0
    while start < len(values):
        stop = min(len(values), start + int(rng.integers(1, settings["sfreq"] / 4)))
        time.sleep((stop - start) / settings["sfreq"] / settings.get("speed", 10) * rng.uniform(0, 2))
        outlet.push_chunk(values[start:stop].astype(np.float32), (origin + times[start:stop]).tolist())
        while markers and markers[0][0] <= times[stop - 1]:
            onset, text = markers.pop(0)
            marker_outlet.push_sample([str(text)], origin + onset)
        start = stop
    time.sleep(1)
    print("sent", flush=True)
sys.stdin.read()
