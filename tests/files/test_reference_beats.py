import pytest

from restbeat.errors import InputError
from restbeat.files.reference_beats import read_beats


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n1.25\n3.5\n",
        "R peaks\n0,5\n1,25\n3,5\n",
        "time_s\n(s)\n\uff10\uff0e\uff15\n1.25\n3.5\n",
        "Night 1\n\nbeat,time,kind\n1,0.5,N\n2,1.25,N\n3,3.5,V\n",
        "beat;Time (ms)\n1;500\n2;1250\n3;3500\n",
    ],
)
def test_layouts(tmp_path, text):
    (tmp_path / "beats.csv").write_text(text, encoding="utf-8")
    assert read_beats(tmp_path / "beats.csv") == pytest.approx([0.5, 1.25, 3.5])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("beat;sample\n1;125\n2;310\n3;625\n", "only count the beats"),
        ("1,125\n2,310\n3,625\n", "only count the beats"),
        ("time_s\nNaN\n0.5\n1.25\n3.5\n", "line 2: 'NaN' is not a time"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, cause):
    (tmp_path / "beats.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_beats(tmp_path / "beats.csv")
