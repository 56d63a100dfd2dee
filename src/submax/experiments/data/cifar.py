"""CIFAR-10, as a folder for each class or as its binary batches."""

import tarfile
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from submax.experiments.data.folder import find
from submax.files.images import read_images

CLASSES = ("airplane", "automobile", "bird", "cat", "deer", "dog", "frog", "horse", "ship", "truck")
_NAMES = np.array(CLASSES)
_RECORD = 1 + 3 * 32 * 32  # A label, then the red, green and blue planes.
_BATCHES = ("test_batch.bin", "data_batch_1.bin")


class Pictures(NamedTuple):
    source: str
    pixels: NDArray[np.uint8]  # A row for each image.
    classes: NDArray[np.str_]


def find_pictures(folder: Path) -> Pictures | None:
    """One batch, the test batch if possible, or else class folders."""
    for path in find(folder, *_BATCHES, "cifar-10-binary.tar.gz"):
        return read_batch(path)
    for path in find(folder, f"test/{CLASSES[0]}", CLASSES[0]):
        return read_class_folders(path.parent)
    for path in find(folder, "cifar-10-python.tar.gz", "cifar-10-batches-py"):
        raise ValueError(f"{path} holds pickles, which can run code; download cifar-10-binary.tar.gz instead")
    return None


def read_class_folders(folder: Path) -> Pictures:
    present = [name for name in CLASSES if (folder / name).is_dir()]
    pixels = [read_images(folder / name).pixels for name in present]
    classes = np.repeat(np.array(present, _NAMES.dtype), [len(part) for part in pixels])
    return Pictures("CIFAR-10", np.concatenate(pixels).reshape(len(classes), -1), classes)


def read_batch(path: Path) -> Pictures:
    """A binary batch, or the test batch in the archive of them."""
    content = np.frombuffer(path.read_bytes() if path.suffix == ".bin" else _unpack(path), np.uint8)
    if len(content) == 0 or len(content) % _RECORD or content[::_RECORD].max() >= len(CLASSES):
        raise ValueError(f"{path} does not hold a whole binary batch of CIFAR-10; download it again")
    records = content.reshape(-1, _RECORD)
    pixels = records[:, 1:].reshape(len(records), 3, -1).transpose(0, 2, 1).reshape(len(records), -1)
    return Pictures("CIFAR-10", pixels, _NAMES[records[:, 0]])


def _unpack(path: Path) -> bytes:
    try:
        with tarfile.open(path) as archive:
            for member in archive:
                if Path(member.name).name == _BATCHES[0] and (file := archive.extractfile(member)):
                    return file.read()
    except (tarfile.TarError, EOFError, zlib.error) as error:
        raise ValueError(f"{path} is damaged ({error}); download it again") from None
    return b""
