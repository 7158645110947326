"""The local page of `mindstate serve`. It shows what `predict` and `stream` give, and decides nothing itself.

The server only takes requests and fills in templates:

- `_app` has the routes, and `_server` runs them. `_guard` refuses foreign and oversized requests.
- `_card` says what the model is.
- `_uploads` stores the files of a request, and `_judging` has each judged.
- `_session` keeps the one live recording.

Files and streams are read in other processes (`_workers`), so that a slow or damaged one stops nothing else:

- `_model` opens the run there, and judges a file. `_results` and `_charts` put a prediction into the page's terms.
- `_listening` receives a headset.
"""
