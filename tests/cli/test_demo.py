import re

from PIL import Image

from submax.cli import main


def test_the_demo_compares_the_algorithms_and_writes_its_files(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path)]) == 0
    out = capsys.readouterr().out
    random, greedy, auto = map(int, re.findall(r"(\d+) km a person", out))
    assert random > greedy > 1.05 * auto and (tmp_path / "submax-towns.html").exists()
    rows = re.findall(r"^  (\w+) +\d+ +([\d.]+) .* at least (9\d[\d.]*)%", out, re.MULTILINE)
    assert [name for name, _, _ in rows] == ["greedy", "parskp", "auto", "greedy", "parssp", "auto"]
    assert float(rows[2][1]) > float(rows[0][1])
    with Image.open(tmp_path / "submax-demo.png") as picture:
        assert picture.convert("L").getextrema() == (0, 255)
    assert "data:image/png" in (tmp_path / "submax-demo.html").read_text(encoding="utf-8")
