"""Small writers of binary formats, and what the tests of their readers share. All signals are in µV."""

import struct
from dataclasses import dataclass

import edfio
import numpy as np

from mindstate import read_raw
from mindstate.errors import collect_warnings


def eeg(n_chans, n_times, sfreq, seed=0):
    """An alpha rhythm in noise, which differs from channel to channel."""
    rng = np.random.default_rng(seed)
    phases = 2 * np.pi * (9 * np.arange(n_times) / sfreq + rng.random((n_chans, 1)))
    return 25 * np.sin(phases) + rng.normal(0, 4, (n_chans, n_times))


def pulses(n_times, codes, width=1):
    """A trigger channel that is 0 but for `codes`, which maps samples to codes."""
    values = np.zeros(n_times)
    for sample, code in codes.items():
        values[sample : sample + width] = code
    return values


def assert_signal(raw, expected, atol=0.01):
    np.testing.assert_allclose(raw.get_data() * 1e6, expected, rtol=0, atol=atol)


def read_with_warnings(path, **options):
    with collect_warnings() as messages:
        raw = read_raw(path, **options)
    return raw, messages


def write_edf(path, channels, sfreq, unit="uV", annotations=None):
    """EDF or BDF, by the suffix. `channels` maps labels to values, and `unit` may be a list."""
    is_bdf = path.suffix == ".bdf"
    file_class, signal_class = (edfio.Bdf, edfio.BdfSignal) if is_bdf else (edfio.Edf, edfio.EdfSignal)
    units = [unit] * len(channels) if isinstance(unit, str) else unit
    signals = []
    for (label, values), ch_unit in zip(channels.items(), units, strict=True):
        is_whole = (values == np.rint(values)).all()
        limit = 2**23 if is_bdf else 2**15
        stored_as_is = {"physical_range": (-limit, limit - 1)} if is_whole else {}
        signals.append(signal_class(values, sfreq, label=label, physical_dimension=ch_unit, **stored_as_is))
    entries = [edfio.EdfAnnotation(sample / sfreq, None, text) for sample, text in annotations or []]
    file_class(signals, annotations=entries or None).write(path)
    return path


XDF_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")


@dataclass
class XdfStream:
    """`values` has one row a channel, and holds numbers or text. A rate of 0 is irregular."""

    name: str
    type: str
    sfreq: float
    times: np.ndarray
    values: np.ndarray
    labels: list[str] | None = None
    unit: str = ""
    clock_offset: float = 0  # seconds to add for the recorder's clock


def marker_stream(times, texts, name="cues"):
    return XdfStream(name, "Markers", 0, np.asarray(times), np.array([texts]))


def write_xdf(path, *streams):
    """One stream after another, in chunks of 100 samples with a boundary after each."""
    chunks = [_xdf_chunk(1, b"<?xml version='1.0'?><info><version>1.0</version></info>")]
    for number, stream in enumerate(streams, start=1):
        stream_id = struct.pack("<I", number)
        chunks.append(_xdf_chunk(2, stream_id + _xdf_header(stream)))
        samples = [_xdf_sample(time, row) for time, row in zip(stream.times, stream.values.T, strict=True)]
        for start in range(0, len(samples), 100):
            block = samples[start : start + 100]
            chunks.append(_xdf_chunk(3, stream_id + _xdf_count(len(block)) + b"".join(block)))
            chunks.append(_xdf_chunk(5, XDF_BOUNDARY))
        chunks.append(_xdf_chunk(4, stream_id + struct.pack("<dd", stream.times[0], stream.clock_offset)))
    path.write_bytes(b"XDF:" + b"".join(chunks))
    return path


def _xdf_count(count):
    return struct.pack("<BI", 4, count)


def _xdf_chunk(tag, content):
    return _xdf_count(len(content) + 2) + struct.pack("<H", tag) + content


def _xdf_header(stream):
    channels = [f"<channel><label>{label}</label><unit>{stream.unit}</unit></channel>" for label in stream.labels or []]
    fields = {
        "name": stream.name,
        "type": stream.type,
        "channel_count": len(stream.values),
        "nominal_srate": stream.sfreq,
        "channel_format": "string" if stream.values.dtype.kind == "U" else "float32",
        "desc": f"<channels>{''.join(channels)}</channels>" if channels else "",
    }
    return f"<info>{''.join(f'<{tag}>{text}</{tag}>' for tag, text in fields.items())}</info>".encode()


def _xdf_sample(time, row):
    stamp = struct.pack("<Bd", 8, time)
    if row.dtype.kind == "U":
        return stamp + b"".join(_xdf_count(len(text.encode())) + text.encode() for text in row)
    return stamp + row.astype("<f4").tobytes()


_GDF_UNIT_CODES = {"V": 4256, "mV": 4274, "uV": 4275, "nV": 4276, "": 0}


def write_gdf(path, channels, sfreq, events=None, version=1, unit="uV"):
    """GDF 1.25 or 2.20, in records of a second, with 16 bits. `events` maps samples to codes; None writes no table."""
    values = np.array(list(channels.values()))
    n_chans, n_records = len(values), values.shape[1] // sfreq
    units = [unit] * n_chans if isinstance(unit, str) else unit
    is_whole = (values == np.rint(values)).all(axis=1)
    peaks = np.where(is_whole, 32767, np.abs(values).max(axis=1))

    def texts(items, width):
        return b"".join(item.encode("latin1").ljust(width, b"\0") for item in items)

    def numbers(value, dtype):
        return np.broadcast_to(value, n_chans).astype(dtype).tobytes()

    header = bytearray(256)
    struct.pack_into("<qIII", header, 236, n_records, 1, 1, n_chans)
    fields = [texts(channels, 16), bytes(80 * n_chans)]
    if version == 1:
        header[:8] = b"GDF 1.25"
        header[168:184] = b"2024051309000000"
        struct.pack_into("<q", header, 184, 256 * (n_chans + 1))
        fields += [texts(units, 8)]
    else:
        header[:8] = b"GDF 2.20"
        struct.pack_into("<H", header, 184, n_chans + 1)
        fields += [bytes(6 * n_chans), numbers([_GDF_UNIT_CODES[ch_unit] for ch_unit in units], "<u2")]
    digital_type = "<i8" if version == 1 else "<f8"
    fields += [numbers(-peaks, "<f8"), numbers(peaks, "<f8")]
    fields += [numbers(-32767, digital_type), numbers(32767, digital_type), bytes(80 * n_chans)]
    fields += [numbers(sfreq, "<i4"), numbers(3, "<i4"), bytes(32 * n_chans)]  # type 3 is int16

    digital = np.rint(values / peaks[:, np.newaxis] * 32767).astype("<i2")
    records = digital.reshape(n_chans, n_records, sfreq).transpose(1, 0, 2).tobytes()
    table = b""
    if events is not None:
        if version == 1:
            table = b"\1" + sfreq.to_bytes(3, "little") + struct.pack("<I", len(events))
        else:
            table = b"\1" + len(events).to_bytes(3, "little") + struct.pack("<f", sfreq)
        table += (np.array(list(events)) + 1).astype("<u4").tobytes() + np.array(list(events.values()), "<u2").tobytes()
    path.write_bytes(header + b"".join(fields) + records + table)
    return path


def write_cnt(path, channels, sfreq, bits, events=None, n_stated=None, step=None):
    """Neuroscan CNT. `n_stated` is the header's count of samples, and `step` the µV of one bit."""
    values = np.array(list(channels.values()))
    n_chans, n_times = values.shape
    step = step or {16: 0.1, 32: 0.001}[bits]
    samples = np.rint(values.T / step).astype(f"<i{bits // 8}").tobytes()
    first_sample = 900 + 75 * n_chans

    header = bytearray(first_sample)
    header[:11] = b"Version 3.0"
    header[225:243] = b"05/13/24\0\00009:00:00"
    struct.pack_into("<H", header, 370, n_chans)
    struct.pack_into("<H", header, 376, sfreq)
    struct.pack_into("<i", header, 864, n_times if n_stated is None else n_stated)
    struct.pack_into("<i", header, 886, first_sample + len(samples))
    for position, label in enumerate(channels):
        start, angle = 900 + 75 * position, 2 * np.pi * position / n_chans
        struct.pack_into("10s", header, start, label.encode())
        struct.pack_into("<ff", header, start + 19, (1 + position) * np.cos(angle), (1 + position) * np.sin(angle))
        struct.pack_into("<f", header, start + 59, 204.8)  # the sensitivity at which the calibration is in µV
        struct.pack_into("<f", header, start + 71, step)

    table = b""
    for sample, code in (events or {}).items():  # an event points past its sample
        table += struct.pack("<HBBl11x", code, 0, 0, first_sample + (sample + 1) * n_chans * bits // 8)
    path.write_bytes(header + samples + struct.pack("<Bll", 2, len(table), 0) + table)
    return path
