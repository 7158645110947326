name: recenter
