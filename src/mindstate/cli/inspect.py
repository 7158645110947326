"""`mindstate inspect`: show how a file or a study is read, and check it."""

import argparse
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mindstate.cli import printing
from mindstate.cli.reading import READING_OPTIONS, add_reading_options, name_list, reading_settings
from mindstate.config._description import KEYS, NAMES, description_above, find_description, read_description
from mindstate.errors import MindstateError, _pasteable, listing

if TYPE_CHECKING:
    import mne

    from mindstate.config import Config

_MANIFEST_NAMES = ("recordings.csv", "recordings.xlsx")
_RECORDINGS_IN_FOLDERS = (".ds", ".mefd", ".mff")
_PICTURE_SUFFIXES = (".png", ".pdf", ".svg")
_MOST_CHANNELS = 64  # that are listed by name
_MOST_OTHER_NAMES = 12  # of markers, artefacts and streams
_MOST_MARKERS = 40  # of a whole study
_DATE_AND_TIME = len("2000-01-01T00:00:00")  # characters, without fractions of a second or a time zone


def main(arguments: list[str]) -> int:
    """Run `mindstate inspect` on a file or a study, and give the exit status."""
    options = _parser().parse_intermixed_args(arguments)
    is_folder = options.path.is_dir() and options.path.suffix.lower() not in _RECORDINGS_IN_FOLDERS
    is_study = is_folder or options.path.name.lower() in (*_MANIFEST_NAMES, *NAMES)
    has_file_options = options.plot is not None
    has_study_options = options.write_manifest or options.overrides
    if (is_study and has_file_options) or (not is_study and has_study_options):
        raise MindstateError("--plot is for a file; --write-manifest and KEY=VALUE are for a folder.")
    with printing.own_warnings_only():
        if is_study:
            _inspect_folder(options)
        else:
            _inspect_file(options)
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "mindstate inspect", description="Show how a file or a study is read, and check it."
    )
    parser.add_argument(
        "path", type=Path, metavar="FILE_OR_DIR", help="a recording, or a study's folder or its recordings.csv"
    )
    parser.add_argument(
        "overrides", nargs="*", metavar="KEY=VALUE", help="for a study: the same settings as in training"
    )
    add_reading_options(parser)
    parser.add_argument(
        "--channels", type=name_list, metavar="NAMES", help="the channels to read, even if they do not look like EEG"
    )
    parser.add_argument(
        "--label-column", metavar="TITLE", help="the column that gives the class, in a recording or in participants.tsv"
    )
    parser.add_argument("--subject-column", metavar="TITLE", help="the column of a table that gives the person")
    parser.add_argument(
        "--plot",
        nargs="?",
        const="",
        metavar="PNG",
        help="draw a file's traces, spectrum and scalogram as .png, .pdf or .svg; by default a PNG named like the file",
    )
    parser.add_argument(
        "--write-manifest", action="store_true", help="write drafts of recordings.csv and study.yaml into the folder"
    )
    return parser


def _inspect_file(options: argparse.Namespace) -> None:
    from mindstate.jobs.inspect import describe_file

    path = options.path
    raw = _read_as_described(path, options)
    description = describe_file(path.name, raw)
    print(printing.table([path.name, ""], _overview(description).items()), end="\n\n")

    rows = []
    for ch, quality in description["channels"].items():
        rows.append([ch, f"{quality['rms']:.3g}", f"{quality['flat']:.1%}", f"{quality['clipped']:.1%}"])
    print(printing.table(["channel", "µV RMS, 1-40 Hz", "flat", "clipping"], rows))
    if description["ignored"] or description["ignored_streams"]:
        print("\nTo read a channel that was left out, list all the channels that you need with --channels.")
        print("To take markers from a channel or a stream, name it with --markers-from.")
        if description["ignored_streams"]:
            print("To read the EEG from another stream, name that stream with --stream.")
    if options.plot is not None:
        _plot(raw, path.name, Path(options.plot or f"{path.stem}.png"))


def _read_as_described(path: Path, options: argparse.Namespace) -> "mne.io.BaseRaw":
    """Read a file with the flags, and for the rest as the study.yaml of its folder says."""
    from mindstate.jobs.inspect import _read_file

    flags = reading_settings(options)
    description = description_above(path)
    if description is None:
        return _read_file(path, flags)
    described = {key: value for key, value in read_description(description).items() if key in READING_OPTIONS}
    if isinstance(described.get("ch_names"), str):
        described["ch_names"] = description.parent / described["ch_names"]
    try:
        return _read_file(path, described | flags)
    except MindstateError:
        if not described.pop("label_column", None):  # it may be a column of the table of people
            raise
        return _read_file(path, described | flags)


def _overview(description: dict[str, Any]) -> dict[str, str]:
    """Put what `describe_file` gives into words, one line for each topic."""
    sfreq = description["sfreq"]
    n_times = description["n_times"]
    ch_names = list(description["channels"])
    started = description["started"] or "not stated"
    rare_topics = {
        "streams left out": listing(description["ignored_streams"], _MOST_OTHER_NAMES),
        "marked as bad": listing(description["bads"], _MOST_CHANNELS),
    }
    return {
        "format": description["format"],
        "rate": f"{sfreq:g} Hz",
        "channels": f"{len(ch_names)}: {listing(ch_names, _MOST_CHANNELS)}",
        "not EEG": listing(description["ignored"], _MOST_CHANNELS) or "none",
        **{topic: names for topic, names in rare_topics.items() if names},
        "length": f"{n_times / sfreq:.2f} s ({n_times} samples)",
        "started": started[:_DATE_AND_TIME].replace("T", " "),
        "gaps": _format_gaps(description["gaps"], description["seconds_lost"]),
        "markers": _format_counts(description["markers"]),
        "artefacts": _format_counts(description["artefacts"]),
    }


def _format_gaps(onsets: list[float], seconds_lost: float) -> str:
    if not onsets:
        return "none"
    times = listing(f"{onset:.1f}" for onset in onsets)
    return f"{len(onsets)}, at {times} s; {seconds_lost:.1f} s lost"


def _format_counts(counts: Counter[str], most: int = _MOST_OTHER_NAMES) -> str:
    items = [f"{name} × {count}" for name, count in counts.most_common()]
    return listing(items, most) or "none"


def _plot(raw: "mne.io.BaseRaw", name: str, target: Path) -> None:
    from mindstate.report.recording import plot_recording

    if target.suffix.lower() not in _PICTURE_SUFFIXES:
        raise MindstateError(f"The picture cannot be saved as {target}.\nEnd the name with .png, .pdf or .svg.")
    plot_recording(raw, name, target)
    print(f"\nPicture: {target}")


def _inspect_folder(options: argparse.Namespace) -> None:
    from mindstate.study import bids
    from mindstate.study.manifest import _draft, _entries

    root = options.path if options.path.is_dir() else options.path.parent
    if options.write_manifest:
        _write_drafts(root, options)
        return
    labelled_by_overrides = any(override.startswith(("data=", "data.pattern=")) for override in options.overrides)
    has_pattern = _study_config(root, options).data.options.get("pattern") if find_description(root) else None
    has_layout = labelled_by_overrides or has_pattern or _entries.find_manifest(root) or bids.is_bids(root)
    if has_layout or _tables_name_their_people(root, options):
        _inspect_study(_study_config(root, options))
    else:
        names = list(_draft.draft(root)["path"])
        _inspect_loose_files(root, names, options)


def _write_drafts(root: Path, options: argparse.Namespace) -> None:
    """Draft those of recordings.csv and study.yaml that a folder lacks. A pattern needs no manifest."""
    from mindstate.config._compose import key_of
    from mindstate.study.manifest import _draft, _entries
    from mindstate.study.manifest._draft_description import write_description

    data = _study_config(root, options).data
    named = {key: key.partition(".")[2].partition(".")[0] for key in map(key_of, options.overrides)}
    others = [key for key, name in named.items() if not (key.startswith("data.") and name in KEYS)]
    if others:
        printing.print_warnings([f"A study.yaml cannot hold {listing(others)}. Add it to the training command."])
    given = {*(name for key, name in named.items() if key not in others), *reading_settings(options)}
    description, manifest = find_description(root), _entries.find_manifest(root)
    needs_manifest = manifest is None and not data.options.get("pattern")
    if description and not needs_manifest:
        present = listing(path.name for path in (manifest, description) if path)
        raise MindstateError(
            f"In {root}, {present} exists already, and was left as it is.\nRename it to get a new draft."
        )

    if needs_manifest:
        print(f"Wrote {_draft.write_draft(root)}, guessed from the file names.")
        print("Check every row, and fill in any missing subject or label. The column session may stay empty.")
    if description is None:
        written = write_description(root, data.model_dump(mode="json", include=given))
        print(f"Wrote {written}, with the study's name and the settings that were given.")
    if kept := description or manifest:
        print(f"{kept} exists already, and was left as it is.")


def _tables_name_their_people(root: Path, options: argparse.Namespace) -> bool:
    from mindstate.errors import collect_warnings
    from mindstate.io import read_raw
    from mindstate.study._preprocessing import Preprocessing
    from mindstate.study.manifest._table_labels import entries_of_tables

    config = _study_config(root, options)
    settings = config.data.model_dump(include=set(READING_OPTIONS))
    settings["ch_names"] = Preprocessing(config.data, config.window, config.clean).read_options().ch_names
    with collect_warnings():
        return bool(entries_of_tables(root, lambda path: read_raw(path, **settings), labelled=False))


def _study_config(root: Path, options: argparse.Namespace) -> "Config":
    """Compose the settings with which training would read this folder."""
    from mindstate.config._compose import compose_config, key_of
    from mindstate.config._compose.overrides import as_plain_text, quote

    overrides = options.overrides
    if "data.studies" in map(key_of, overrides):
        raise MindstateError("inspect shows one study.\nLeave data.studies out, and inspect each folder by itself.")
    if not any(override.startswith("data=") for override in overrides):
        overrides = ["data=custom", *overrides]
    config = compose_config([*overrides, f"data.root={quote(as_plain_text(str(root)))}"])
    return config.replace(data=config.data.replace(**reading_settings(options)))


def _inspect_study(config: "Config") -> None:
    from mindstate.datasets._opening import open_dataset
    from mindstate.jobs.inspect import _study_faults, _warn_of_faults, usable_minutes
    from mindstate.study import cache
    from mindstate.study._continuous import refuse_continuous_labels
    from mindstate.study.labels import _count_markers
    from mindstate.study.study import load_study

    source = open_dataset(config).source()
    study = load_study(source, config.data, config.window, config.clean)
    refuse_continuous_labels(study.table)
    printing.print_warnings(study.warnings)
    _warn_of_faults(_study_faults(study))

    shape = study.shape
    minutes = usable_minutes(study)
    people = "simulated people" if source.simulated else "people"
    if config.data.title:
        print(printing.printable(config.data.title))
    print(f"{len(minutes)} {people}, {len(source.digests)} recordings, {shape.sfreq:g} Hz")
    print(printing.paragraph(f"channels: {listing(shape.ch_names, _MOST_CHANNELS)}"))
    markers = _count_markers(cache.load(source, config.data, config.clean).layouts.values())
    print(printing.paragraph(f"markers: {_format_counts(markers, _MOST_MARKERS)}"), end="\n\n")

    rows = [[subject, *by_class] for subject, by_class in minutes.iterrows()]
    rows.append(["all", *minutes.sum()])
    print(printing.table(["usable minutes", *shape.classes], rows), end="\n\n")
    printing.print_cleaning(study.n_cut, study.dropped)


def _inspect_loose_files(root: Path, names: list[str], options: argparse.Namespace) -> None:
    """List the files of a folder that does not say who and what they record."""
    from mindstate.jobs.inspect import _file_faults, _warn_of_faults
    from mindstate.preprocess.quality import assess_quality
    from mindstate.storage import file_digest
    from mindstate.study.checks import check_channels, check_copies

    rows: list[list[object]] = []
    qualities = {}
    faults = {}
    for name in names:
        try:
            raw = _read_as_described(root / name, options)
        except MindstateError as error:
            printing.print_warnings([error])
            rows.append([name, "refused", None, None, None])
            continue
        qualities[name] = assess_quality(raw, raw.ch_names)
        faults[name] = _file_faults(name, raw, qualities[name])
        rows.append([name, raw.info["description"], len(raw.ch_names), f"{raw.info['sfreq']:g}", round(raw.duration)])

    digests = {name: file_digest(root / name) for name in qualities}
    check_copies(qualities, digests)
    check_channels(qualities)
    _warn_of_faults(faults)
    print(printing.table(["file", "format", "channels", "Hz", "seconds"], rows))
    command = f"mindstate inspect {_pasteable(str(root))} --write-manifest"
    print(f"\nThis folder has no recordings.csv. For a draft: {command}")
