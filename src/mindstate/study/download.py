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


class Client:
    """Downloads from `url` into `folder`. A file that is whole already is not fetched again."""

    def __init__(self, url: str, folder: Path) -> None:
        self.url, self.folder = url, folder

    def file(self, name: str, checksum: str | None = None, progress: bool = False) -> Path:
        import pooch

        downloader = pooch.HTTPDownloader(progressbar=progress and sys.stderr.isatty(), timeout=30)
        logger = pooch.get_logger()  # it is not among the logging module's named loggers
        level = logger.level
        logger.setLevel("ERROR")
        try:
            return Path(pooch.retrieve(self.url + name, checksum, name, self.folder, downloader=downloader))
        finally:
            logger.setLevel(level)

    def files(self, checksums: dict[str, str | None]) -> None:
        for name, checksum in tqdm(checksums.items(), "downloading", unit="file", disable=None, leave=False):
            self.file(name, checksum)

    def listed(self, list_name: str, suffix: str) -> None:
        """Every file with this suffix in the publisher's list of SHA-256 checksums."""
        path = self.file(list_name)
        pairs = [line.split() for line in path.read_text(errors="replace").splitlines()]
        path.unlink()
        names = {p[1]: p[0] for p in pairs if len(p) == 2 and p[1].endswith(suffix) and Path(p[1]).name == p[1]}
        if not names:
            raise ValueError(f"{list_name} lists no {suffix} file")
        self.files({name: f"sha256:{checksum}" for name, checksum in names.items()})

    def unzipped(self, name: str, inner: str) -> None:
        """The files below the folder `inner` of an archive. The archive's own checksums guard them."""
        path = self.file(name, progress=True)
        try:
            with zipfile.ZipFile(path) as archive:
                for member in archive.infolist():
                    below = PurePosixPath(member.filename.replace("\\", "/").partition(f"/{inner}/")[2])
                    if below.parts and not member.is_dir() and not below.is_absolute() and ".." not in below.parts:
                        (self.folder / below).parent.mkdir(parents=True, exist_ok=True)
                        with archive.open(member) as packed, (self.folder / below).open("wb") as file:
                            shutil.copyfileobj(packed, file)
        finally:
            path.unlink()


def download(name: str, url: str, credit: str, fetch: Callable[[Client], None]) -> Path:
    folder = cache_dir() / "downloads" / name
    folder.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(folder.with_suffix(".lock")):
        if not folder.exists():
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
