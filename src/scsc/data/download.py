"""Downloads a public dataset. Its folder appears only once it is complete."""

import hashlib
import shutil
import time
import zipfile
import zlib
from pathlib import Path, PurePosixPath, PureWindowsPath

import requests
from filelock import FileLock
from tqdm import tqdm

from scsc.data.images import SUFFIXES, is_litter
from scsc.data.sources import SOURCES, folder_of
from scsc.data.text import Document, malformed
from scsc.errors import InputError

ATTEMPTS = 5
PAUSE_SECONDS = 1.0
MAX_BYTES = 8 * 2**30
N_CATS = 50
# The folders and files to keep from each archive. They go directly into the dataset's folder.
_KEPT = {
    "graz50": ("images", "labels_used"),
    "ecp": ("image", "ground_truth"),
    "labelmefacade": ("images", "labels", "train.txt"),
    "cmp": ("base",),
    "coco_cats": ("instances_val2017.json",),
}
# No archive has a published checksum. These are the content_digest of the copies in the reports.
CHECKSUMS = {
    "ecp": "668d5b7070ca71ddf8ff2659d2917fe44f61a6189a36156904801c69103e66a6",
    "labelmefacade": "bf9a968801bfc2ef7c59c9a96b782d64b35f9f2cfaa264d0bb68f423a8717e04",
}


def download(url: str, path: Path) -> None:
    """Fetch ``url`` unless ``path`` exists, resuming a partial download if the server can."""
    part = path.with_name(f"{path.name}.part")
    for attempt in range(ATTEMPTS):
        if path.exists():
            return
        time.sleep(PAUSE_SECONDS * (2**attempt - 1))
        try:
            _append(url, part)
            part.replace(path)
            return
        except requests.RequestException as error:
            status = None if error.response is None else error.response.status_code
            if status == 416:  # The server says that the partial file does not fit this one.
                part.unlink()
            elif attempt == ATTEMPTS - 1 or (status and status < 500 and status not in (408, 429)):
                raise InputError(f"cannot download {url}: {error}") from error
    raise InputError(f"cannot download {url}: the server refuses every range")


def _append(url: str, part: Path) -> None:
    have = part.stat().st_size if part.exists() else 0
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={have}-"} if have else {})
    with requests.get(url, headers=headers, stream=True, timeout=60) as response:
        response.raise_for_status()
        have *= response.status_code == 206
        total = have + int(response.headers.get("Content-Length", 0))
        bar = tqdm(total=total, initial=have, unit="B", unit_scale=True, delay=1, disable=None)
        with bar, part.open("ab" if have else "wb") as stream:
            for chunk in response.iter_content(2**16):
                bar.update(stream.write(chunk))
                if max(total, stream.tell()) > MAX_BYTES:
                    raise InputError(f"{url} is larger than the limit of {MAX_BYTES >> 30} GiB")


def _unpack(archive: Path, folder: Path, kept: tuple[str, ...]) -> None:
    with zipfile.ZipFile(archive) as source:
        if sum(member.file_size for member in source.infolist()) > MAX_BYTES:
            raise InputError(f"the archive unpacks to more than {MAX_BYTES >> 30} GiB")
        for member in source.infolist():
            path = PurePosixPath(member.filename.replace("\\", "/"))
            if path.is_absolute() or ".." in path.parts or ":" in member.filename:
                raise InputError(f"the archive's {member.filename!r} lies outside its folder")
            parts = path.parts[-1:] if path.name in kept else path.parts[-2:]
            if (
                member.is_dir()
                or parts[0] not in kept
                or any(is_litter(Path(p)) for p in path.parts)
            ):
                continue
            # Members are written as plain files, so that a symbolic link cannot lead outside.
            folder.joinpath(*parts).parent.mkdir(parents=True, exist_ok=True)
            with source.open(member) as packed, folder.joinpath(*parts).open("wb") as plain:
                shutil.copyfileobj(packed, plain)
    if absent := [name for name in kept if not (folder / name).exists()]:
        raise InputError(f"the archive holds no {absent[0]}")


def content_digest(folder: Path) -> str:
    """A hash of the names and bytes of the pictures, or only of those that a train.txt lists."""
    files = [path for path in folder.glob("*/*") if path.suffix.lower() in SUFFIXES]
    if (listing := folder / "train.txt").is_file():
        stems = {Path(line).stem for line in listing.read_text(encoding="utf-8").split()}
        files = [path for path in files if path.stem in stems]
    lines = sorted(f"{p.name} {hashlib.sha256(p.read_bytes()).hexdigest()}" for p in files)
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()


def _add_cats(annotations: Path, downloads: Path) -> None:
    """Download the first photos of cats that a COCO file lists."""
    content, folder = Document(annotations).json, annotations.parent
    with malformed(annotations, "COCO JSON"):
        cat = [category["id"] for category in content["categories"] if category["name"] == "cat"]
        shown = {a["image_id"] for a in content["annotations"] if a["category_id"] in cat}
        images = (image for image in content["images"] if image["id"] in shown)
        # Only the file name is used, because a path could lead out of the folder.
        urls = {
            PureWindowsPath(image["file_name"]).name: str(image["coco_url"]) for image in images
        }
    (folder / "images").mkdir()
    for name, url in sorted(urls.items())[:N_CATS]:
        download(url, downloads / name)
        shutil.copy(downloads / name, folder / "images" / name)


def fetch(name: str, url: str | None = None, check: bool = True) -> Path:
    """Put the dataset in its folder, unless something is there already, and return the folder."""
    target, url = folder_of(name), url or SOURCES[name].url
    work = target.with_name(f".{name}.download")
    target.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(target.with_name(f".{name}.lock")):
        if target.is_dir() and any(target.iterdir()):
            return target
        # The archive is named after its address, so that parts from two mirrors never mix.
        archive, staged = work / f"{hashlib.sha256(url.encode()).hexdigest()[:16]}.zip", work / name
        shutil.rmtree(staged, ignore_errors=True)
        staged.mkdir(parents=True)
        download(url, archive)
        try:
            _unpack(archive, staged, _KEPT[name])
            if check and name in CHECKSUMS and content_digest(staged) != CHECKSUMS[name]:
                raise InputError("its pictures fail their checksum; --no-check takes them anyway")
        except (InputError, zipfile.BadZipFile, zlib.error, EOFError) as error:
            shutil.rmtree(work)
            raise InputError(f"{url}: {error}") from error
        if name == "coco_cats":
            _add_cats(staged / _KEPT[name][0], work)
        staged.replace(target)
        shutil.rmtree(work)
    return target
