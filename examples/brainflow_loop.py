"""Classify a BrainFlow board live, without LSL.

    pip install brainflow  # on Python 3.11, also 'setuptools<81'
    python examples/brainflow_loop.py RUN

By default it reads BrainFlow's synthetic board, whose signal is not EEG. For a headset, give its board ID and port.
"""

import argparse
import textwrap
import time

from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams
from matplotlib.figure import Figure

import mindstate

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("run", help="the folder that training printed")
parser.add_argument("--board", type=int, default=BoardIds.SYNTHETIC_BOARD.value, help="such as 0 for a Cyton")
parser.add_argument("--serial-port", default="")
parser.add_argument("--channels", help="the electrodes in order, such as Fp1,Fp2; by default the board's own")
parser.add_argument("--seconds", type=float, default=30)
parser.add_argument("--plot", metavar="PNG", help="at the end, draw the probabilities into this file")
options = parser.parse_args()

ch_names = options.channels.split(",") if options.channels else BoardShim.get_eeg_names(options.board)
eeg_rows = BoardShim.get_eeg_channels(options.board)[: len(ch_names)]
time_row = BoardShim.get_timestamp_channel(options.board)
predictor = mindstate.load(options.run)
live = mindstate.LiveClassifier(predictor, BoardShim.get_sampling_rate(options.board), ch_names)
notes = predictor.decision_rule.notes  # the limits of the run's verdicts
print("\n".join(notes))

parameters = BrainFlowInputParams()
parameters.serial_port = options.serial_port
board = BoardShim(options.board, parameters)
board.prepare_session()
board.start_stream()
usable = []
try:
    deadline = time.monotonic() + options.seconds
    while time.monotonic() < deadline:
        time.sleep(0.05)
        chunk = board.get_board_data()  # (n_rows, n_times), with the EEG in µV; it may be empty
        for answer in live.push(chunk[eeg_rows], chunk[time_row]):
            print(f"{answer.stop:6.1f} s  {answer.recent.verdict}  {answer.probabilities or answer.recent.reason}")
            if answer.probabilities:
                usable.append(answer)
finally:
    board.release_session()
    del board  # BrainFlow prints an error if a board still exists when Python exits

if options.plot:
    figure = Figure(figsize=(5.5, 3.6), layout="constrained")
    axes = figure.subplots()
    times = [answer.stop for answer in usable]
    lines = []
    for name in predictor.shape.classes:
        lines += axes.plot(times, [answer.probabilities[name] for answer in usable], marker=".")
    for text in axes.legend(lines, predictor.shape.classes).get_texts():
        text.set_parse_math(False)
    last_verdict = usable[-1].recent.verdict if usable else "no usable window"
    axes.set_title(f"{BoardIds(options.board).name}: {last_verdict}", parse_math=False)
    axes.set(xlabel="Time (s)", ylabel="Probability", ylim=(-0.05, 1.05))
    figure.supxlabel(textwrap.fill(" ".join(notes), 100), fontsize=7, parse_math=False)
    figure.savefig(options.plot)
