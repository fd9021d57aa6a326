import numpy as np
from click.testing import CliRunner

from restbeat.cli import main
from tests.support.videos import frame_times, pulse


def wave(*arguments):
    return CliRunner().invoke(main, ["wave", *map(str, arguments)])


def test_the_fitted_wave_is_nearer_the_true_pulse_and_empty_in_a_gap(tmp_path):
    times = frame_times(130)
    times = times[abs(times - 90) > 2]
    green = 60 - 2 * pulse(times, 70) + np.random.default_rng(0).normal(0, 0.1, len(times))
    table = np.column_stack([1000 * times, np.full(len(times), 255), green, 0 * times])
    np.savetxt(tmp_path / "tip.csv", table, "%.3f", ",", header="time,R,G,B", comments="")
    result = wave(tmp_path / "tip.csv", "--out", tmp_path / "wave.csv")
    assert result.exit_code == 0, result.output
    rows = np.genfromtxt(tmp_path / "wave.csv", delimiter=",", names=True)
    np.testing.assert_allclose(rows["time_s"], np.arange(len(rows)) / 100)
    fitted = np.isfinite(rows["fitted"])
    assert fitted.mean() > 0.85 and fitted[5900:6100].all() and not fitted[8800:9200].any()
    truth = 2 * pulse(rows["time_s"], 70) - 60
    assert np.corrcoef(rows["fitted"][fitted], truth[fitted])[0, 1] > 0.97
    assert np.nanmedian(abs(np.diff(rows["fitted"], 2))) < np.nanmedian(abs(np.diff(rows["ppg"], 2))) / 3


def test_refusals_leave_files_alone(tmp_path):
    text = "time,bcg\n" + "".join(f"{i / 100},{np.sin(i):.3f}\n" for i in range(3000))
    (path := tmp_path / "bed.csv").write_text(text)
    for out, why in (tmp_path / "wave.csv", "needs a ppg channel"), (path, "the recording itself"):
        result = wave(path, "--out", out)
        assert result.exit_code == 2 and why in result.output
    assert path.read_text() == text and not (tmp_path / "wave.csv").exists()
