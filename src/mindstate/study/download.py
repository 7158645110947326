"""Fetch a public dataset into the user's cache. Its folder appears only once it is complete."""

import shutil
import sys
import zipfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath

from filelock import FileLock
from tqdm import tqdm

from mindstate.errors import MindstateError
from mindstate.storage import cache_dir, write_text

_TIMEOUT_SECONDS = 30


class Client:
    """Download files from `url`, which ends with a slash, into `folder`. A complete file is not fetched again."""

    def __init__(self, url: str, folder: Path) -> None:
        self.url = url
        self.folder = folder

    def file(self, name: str, checksum: str | None = None, progress: bool = False) -> Path:
        """Download one file, and check it against a checksum such as `sha256:…` if one is given."""
        import pooch

        downloader = pooch.HTTPDownloader(progressbar=progress and sys.stderr.isatty(), timeout=_TIMEOUT_SECONDS)
        logger = pooch.get_logger()  # it is not among the logging module's named loggers
        former_level = logger.level
        logger.setLevel("ERROR")
        try:
            return Path(pooch.retrieve(self.url + name, checksum, name, self.folder, downloader=downloader))
        finally:
            logger.setLevel(former_level)

    def files(self, checksums: dict[str, str | None]) -> None:
        """Download several files, given as names with their checksums, under one progress bar."""
        for name, checksum in tqdm(checksums.items(), "downloading", unit="file", disable=None, leave=False):
            self.file(name, checksum)

    def listed(self, list_name: str, suffix: str) -> None:
        """Download the files that end in `suffix` from the publisher's list of SHA-256 checksums, subfolders aside."""
        list_file = self.file(list_name)
        lines = list_file.read_text(errors="replace").splitlines()
        list_file.unlink()

        checksums: dict[str, str | None] = {}
        for line in lines:
            words = line.split()
            if len(words) != 2:
                continue
            checksum, name = words
            is_plain_name = Path(name).name == name
            if name.endswith(suffix) and is_plain_name:
                checksums[name] = f"sha256:{checksum}"
        if not checksums:
            raise ValueError(f"{list_name} lists no {suffix} file")
        self.files(checksums)

    def unzipped(self, name: str, inner: str) -> None:
        """Download a zip archive, and keep only the files in `inner`, a folder below the archive's top folder.

        No checksum is asked for, because the archive's own guard its files.
        """
        archive_file = self.file(name, progress=True)
        try:
            with zipfile.ZipFile(archive_file) as archive:
                for member in archive.infolist():
                    relative_path = _path_below(member, inner)
                    if relative_path is None:
                        continue
                    target = self.folder / relative_path
                    target.parent.mkdir(parents=True, exist_ok=True)
                    with archive.open(member) as packed, target.open("wb") as file:
                        shutil.copyfileobj(packed, file)
        finally:
            archive_file.unlink()


def _path_below(member: zipfile.ZipInfo, folder: str) -> PurePosixPath | None:
    """Give a packed file's path from `folder`, or None if it lies elsewhere or would be written elsewhere."""
    _, _, below = member.filename.replace("\\", "/").partition(f"/{folder}/")
    path = PurePosixPath(below)
    if not path.parts or member.is_dir():
        return None
    if path.is_absolute() or ".." in path.parts:
        return None
    return path


def download(name: str, url: str, credit: str, fetch: Callable[[Client], None]) -> Path:
    """Give a dataset's folder in the cache. If it is missing, `fetch` first asks a `Client` for the files.

    An interrupted download resumes. `credit` says who made the recordings; it is printed, and kept in `README.txt`.
    """
    folder = cache_dir() / "downloads" / name
    folder.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(folder.with_suffix(".lock")):
        if folder.exists():
            return folder
        print(f"Downloading {name} from {url}\n{credit}", file=sys.stderr)
        unfinished = folder.with_name(f".unfinished-{name}")
        try:
            fetch(Client(url, unfinished))
        except (OSError, ValueError, zipfile.BadZipFile) as error:
            cause = "a checksum does not match" if "hash" in str(error) else type(error).__name__
            raise MindstateError(
                f"{name} could not be downloaded from {url} ({cause}).\n"
                "Try again, or fetch the files yourself and name their folder with data.root=DIR."
            ) from None
        for leftover in unfinished.glob("tmp*"):  # of a download that was killed
            leftover.unlink()
        write_text(unfinished / "README.txt", f"{credit}\nDownloaded from {url}\n")
        unfinished.rename(folder)
    return folder
