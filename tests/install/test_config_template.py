from click.testing import CliRunner

from restbeat.cli import main
from restbeat.config import load_config


def test_init_writes_a_config_whose_every_line_is_valid_and_never_overwrites(tmp_path):
    def init(*arguments):
        return CliRunner().invoke(main, ["init", "--config", str(path), *arguments], catch_exceptions=False)

    path = tmp_path / "new" / "restbeat.toml"
    assert init("--node", "a b").exit_code == 2 and not path.exists()
    assert init("--node", "cot", "--serial", '/dev/odd"näme').exit_code == 0
    assert str(load_config(path).nodes["cot"].serial) == '/dev/odd"näme'
    assert not path.stat().st_mode & 0o007
    text = path.read_text()
    assert "exists already" in init().stderr and path.read_text() == text
    suggestions = [line for line in text.splitlines() if line.startswith("# ") and line.split()[2] == "="]
    assert len(suggestions) > 8
    for line in suggestions:
        path.write_text(text.replace(line, line[2:]))
        load_config(path)
