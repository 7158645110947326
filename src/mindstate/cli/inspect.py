"""`mindstate inspect`."""

import argparse
from collections import Counter
from pathlib import Path

from mindstate.cli import printing
from mindstate.errors import MindstateError, listing


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("mindstate inspect", description="Show what is understood of a file or a study.")
    parser.add_argument("path", type=Path, metavar="FILE_OR_DIR")
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="for a study: settings as for training")
    printing.add_reading_options(parser)
    parser.add_argument(
        "--plot", nargs="?", const="", metavar="PNG", help="draw a file's traces, spectrum and scalogram"
    )
    parser.add_argument("--write-manifest", action="store_true", help="write a draft of recordings.csv into the folder")
    options = parser.parse_intermixed_args(arguments)
    is_study = options.path.is_dir() or options.path.name.lower() in ("recordings.csv", "recordings.xlsx")
    if options.plot is not None if is_study else options.write_manifest or options.overrides:
        raise MindstateError("--plot is for a file; --write-manifest and KEY=VALUE are for a folder.")
    with printing.own_warnings_only():
        (_study if is_study else _file)(options)
    return 0


def _counts(counts: Counter[str]) -> str:
    return listing((f"{name} × {n}" for name, n in counts.most_common()), 12) or "none"


def _file(options: argparse.Namespace) -> None:
    from mindstate.io import read_raw
    from mindstate.jobs.inspect import describe_file

    raw = read_raw(options.path, options.sfreq, unit=options.unit)
    found = describe_file(options.path.name, raw)
    gaps = (
        f"{len(found['gaps'])}, at {listing(f'{t:.1f}' for t in found['gaps'])} s; {found['seconds_lost']:.1f} s lost"
    )
    lines = {
        "format": found["format"],
        "rate": f"{found['sfreq']:g} Hz",
        "channels": f"{len(raw.ch_names)}: {listing(raw.ch_names, 64)}",
        "not EEG": listing(found["ignored"], 12) or "none",
        "length": f"{found['n_times'] / found['sfreq']:.2f} s ({found['n_times']} samples)",
        "started": (found["started"] or "not stated")[:19].replace("T", " "),
        "gaps": gaps if found["gaps"] else "none",
        "markers": _counts(found["markers"]),
        "artefacts": _counts(found["artefacts"]),
    }
    print(printing.table([options.path.name, ""], lines.items()), end="\n\n")
    rows = [[ch, f"{q['rms']:.3g}", f"{q['flat']:.1%}", f"{q['clipped']:.1%}"] for ch, q in found["channels"].items()]
    print(printing.table(["channel", "µV RMS, 1-40 Hz", "flat", "clipping"], rows))
    if options.plot is not None:
        from mindstate.report.recording import plot_recording

        target = Path(options.plot or f"{options.path.stem}.png")
        if target.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise MindstateError(f"{target} is no name for a picture.\nUse one that ends in .png, .pdf or .svg.")
        plot_recording(raw, options.path.name, target)
        print(f"\nPicture: {target}")


def _study(options: argparse.Namespace) -> None:
    from mindstate.compose import compose_config
    from mindstate.study import bids, draft, manifest

    root = options.path if options.path.is_dir() else options.path.parent
    if options.write_manifest:
        print(f"Wrote {draft.write_draft(root)}, guessed from the file names. Check every row, and fill empty cells.")
        return
    described = any(o.startswith(("data=", "data.pattern=")) for o in options.overrides)
    if not (described or manifest.find_manifest(root) or bids.is_bids(root)):
        _loose_files(root, list(draft.draft(root)["path"]), options)
        return
    from mindstate.jobs.inspect import usable_minutes
    from mindstate.jobs.plan import open_dataset
    from mindstate.study.study import load_study

    own = [] if any(o.startswith("data=") for o in options.overrides) else ["data=custom"]
    config = compose_config([*own, *options.overrides])
    reading = {key: value for key in ("sfreq", "unit") if (value := getattr(options, key))}
    config = config.replace(data=config.data.replace(root=str(root), **reading))
    source = open_dataset(config).source()
    study = load_study(source, config.data, config.window, config.clean)
    printing.print_warnings(study.warnings)
    minutes, shape = usable_minutes(study), study.shape
    print(
        f"{len(minutes)} {'simulated ' * source.simulated}people, {len(source.digests)} recordings, {shape.sfreq:g} Hz"
    )
    print(printing.paragraph(f"channels: {listing(shape.ch_names, 64)}"), end="\n\n")
    rows = [[name, *own] for name, own in minutes.iterrows()] + [["all", *minutes.sum()]]
    print(printing.table(["usable minutes", *shape.classes], rows), end="\n\n")
    printing.print_cleaning(study.n_cut, study.dropped)


def _loose_files(root: Path, names: list[str], options: argparse.Namespace) -> None:
    from mindstate.io import read_raw
    from mindstate.preprocess.quality import assess_quality
    from mindstate.storage import file_digest
    from mindstate.study.checks import check_channels, check_copies

    rows: list[list[object]] = []
    qualities = {}
    for name in names:
        try:
            raw = read_raw(root / name, options.sfreq, unit=options.unit)
        except MindstateError as error:
            printing.print_warnings([error])
            rows.append([name, "refused", None, None, None])
            continue
        qualities[name] = assess_quality(raw, raw.ch_names)
        rows.append([name, raw.info["description"], len(raw.ch_names), f"{raw.info['sfreq']:g}", round(raw.duration)])
    check_copies(qualities, {name: file_digest(root / name) for name in qualities})
    check_channels(qualities)
    print(printing.table(["file", "format", "channels", "Hz", "seconds"], rows))
    print(f"\nThis folder has no recordings.csv. For a draft: mindstate inspect {root} --write-manifest")
