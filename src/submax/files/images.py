"""Folders of images, with a subfolder for each class."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps

from submax.core.machine import require_memory
from submax.core.threads import spread
from submax.files import sizes
from submax.files.hushing import hushed
from submax.files.notes import note
from submax.files.wording import counted, listing, natural_order, printable

_SUFFIXES = {".png", ".jpg", ".jpeg", ".jfif", ".gif", ".bmp", ".tif", ".tiff", ".webp", ".ppm", ".pgm"}
# Pillow goes by content, and would hand some other formats to outside programs.
_FORMATS = ("PNG", "JPEG", "GIF", "BMP", "TIFF", "WEBP", "PPM")
_CLUTTER = {"thumbs.db", "desktop.ini", "__macosx"}


@dataclass(frozen=True)
class Images:
    """Images in the natural order of their paths."""

    files: list[str]  # Relative to the folder, with forward slashes.
    classes: list[str]  # The first subfolder, or "" for an image that lies in none.
    pixels: NDArray[np.uint8]  # (images, side, side, 3)


def read_images(folder: str | Path, *, side: int = 32) -> Images:
    """Read every image under `folder`, resized to `side` by `side` pixels."""
    folder = Path(folder)
    files: list[str] = []
    others: list[str] = []
    for path in _walk(folder):
        (files if path.suffix.lower() in _SUFFIXES else others).append(path.relative_to(folder).as_posix())
        sizes.require_at_most(len(files), sizes.MOST_IMAGES, "images", str(folder))
    if not files:
        found = f"; it holds {listing(sorted(others), 5)}" if others else ""
        raise ValueError(f"{folder} is a folder without PNG, JPEG, GIF, BMP, TIFF or WebP images{found}")
    if others:
        note(f"Skipped {counted(len(others), 'file')} of other types: {listing(sorted(others), 5)}.")
    files.sort(key=natural_order)
    require_memory(len(files) * side * side * 3 * 13, f"comparing {len(files):,} images", "use fewer")
    pixels = np.empty((len(files), side, side, 3), np.uint8)

    def load(index: int) -> None:
        image = open_image(folder / files[index], side)
        pixels[index] = np.asarray(image.resize((side, side), Image.Resampling.BICUBIC))

    with hushed("PIL", Image.DecompressionBombWarning):  # open_image has a lower limit.
        spread(load, range(len(files)))
    return Images(files, [file.split("/")[0] if "/" in file else "" for file in files], pixels)


def open_image(path: Path, side: int) -> Image.Image:
    """An upright RGB image on white, decoded at no less than `side` pixels if it has them."""
    try:
        with Image.open(path, formats=_FORMATS) as file:
            file.draft("RGB", (2 * side, 2 * side))
            if file.width * file.height > sizes.MOST_PIXELS:
                raise Image.DecompressionBombError
            image = ImageOps.exif_transpose(file)
    except Image.DecompressionBombError:
        limit = f"more than the limit of {sizes.MOST_PIXELS:,} pixels"
        raise ValueError(f"{printable(str(path))} has {limit}; make it smaller") from None
    except (OSError, SyntaxError, ValueError, EOFError) as error:
        cause = getattr(error, "strerror", None) or "it is damaged, or no image"
        raise ValueError(f"{printable(str(path))} cannot be read: {cause}; replace or remove it") from None
    if image.mode.startswith(("I", "F")):  # Pillow would clip 16-bit and float greys at 255.
        grey = np.nan_to_num(np.asarray(image, dtype=np.float64))
        white = 1.0 if image.mode == "F" else 65535.0
        image = Image.fromarray(np.rint(grey.clip(0) * 255 / max(white, grey.max())).astype(np.uint8))
    if image.has_transparency_data:
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    return image.convert("RGB")


def _walk(folder: Path, parents: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Visible files, through links too unless they lead in a circle."""
    if (real := folder.resolve()) in parents:
        return
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.startswith(".") or entry.name.lower() in _CLUTTER:
                continue
            if entry.is_dir():
                yield from _walk(Path(entry), (*parents, real))
            else:
                yield Path(entry)
