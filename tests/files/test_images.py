import numpy as np
import pytest
from PIL import Image

from submax.files import sizes
from submax.files.images import read_images


def test_classes_order_and_modes(tmp_path):
    for folder in ("b/deep", "a", ".hidden"):
        (tmp_path / folder).mkdir(parents=True)
    Image.new("RGB", (50, 20), (255, 0, 0)).save(tmp_path / "a/10.PNG")
    Image.new("RGBA", (8, 8), (0, 0, 0, 0)).save(tmp_path / "a/2.png")
    Image.fromarray(np.full((8, 8), 257 * 100, np.uint16)).save(tmp_path / "b/deep/grey.png")
    Image.new("L", (8, 8), 40).save(tmp_path / "top.bmp")
    for clutter in ("a/._2.png", "a/notes.txt", "a/Thumbs.db", ".hidden/x.png"):
        (tmp_path / clutter).write_text("x")
    images = read_images(tmp_path, side=4)
    assert images.files == ["a/2.png", "a/10.PNG", "b/deep/grey.png", "top.bmp"]
    assert images.classes == ["a", "a", "b", ""]
    assert images.pixels.shape == (4, 4, 4, 3)
    assert images.pixels[:, 1, 1].tolist() == [[255] * 3, [255, 0, 0], [100] * 3, [40] * 3]


def test_a_photo_is_turned_upright(tmp_path):
    sideways = np.zeros((8, 8), np.uint8)
    sideways[:, :4] = 255
    exif = Image.Exif()
    exif[0x0112] = 6  # To be turned clockwise, which brings the left edge to the top.
    Image.fromarray(sideways).save(tmp_path / "a.jpg", exif=exif)
    pixels = read_images(tmp_path, side=8).pixels[0]
    assert pixels[:3].min() > 200 > 50 > pixels[5:].max()


def test_refusals_name_the_file(tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="without"):
        read_images(tmp_path)
    path = tmp_path / "a.png"
    Image.effect_noise((64, 64), 50).save(path)
    with monkeypatch.context() as patch:
        patch.setattr(sizes, "MOST_PIXELS", 100)
        with pytest.raises(ValueError, match=r"a\.png has more than the limit"):
            read_images(tmp_path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(ValueError, match=r"a\.png cannot be read"):
        read_images(tmp_path)
