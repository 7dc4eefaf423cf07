"""gaplink sweep and gaplink bench, as a user runs them."""
import csv
import shutil

import numpy as np
import pytest

from harness import gaplink, gaplink_json

SHORT = ["--frame-bytes", 100]
WATERFALL = [*SHORT, "--snr-db", 1, "--to-db", 3, "--step-db", 1, "--clock-ppm", 50,
             "--carrier-offset-hz", "120 kHz", "--echoes", 2, "--phase-noise-deg", 1]
needs_parallel = pytest.mark.skipif(not shutil.which("parallel"), reason="needs GNU parallel")


def sweep(*arguments, **options):
    return gaplink("sweep", *arguments, **options)


def error_rate(*arguments):
    return gaplink_json("sweep", "--frames", 20, *arguments)["points"][0]["error_rate"]


def test_errors_fall_as_the_snr_rises():
    rows = list(csv.DictReader(sweep("--frames", 10, "--step-db", 1).stdout.splitlines()))
    assert float(rows[0]["error_rate"]) == 1 and float(rows[-1]["error_rate"]) == 0
    assert all(row["corrupt"] == "0" and row["frames"] == "10" for row in rows)


def test_split_runs_merge_into_exactly_the_whole(tmp_path):
    whole = sweep(*WATERFALL, "--frames", 30).stdout
    assert whole != sweep(*WATERFALL, "--frames", 30, "--seed", 2).stdout.replace(",2,", ",1,")
    saved = tmp_path / "saved.csv"
    saved.write_text(sweep(*WATERFALL, "--frames", 13).stdout, "utf-8-sig", newline="\r\n")
    rest = sweep(*WATERFALL, "--first-frame", 13, "--frames", 17).stdout
    assert sweep("--merge", "-", saved, input=rest).stdout == whole
    assert "is in two runs" in sweep("--merge", "-", saved, input=whole, status=1).stderr


@pytest.mark.parametrize("text, cause", [
    ("", "no rows"),
    ("a,b\n", "line 1: it does not have the 15 columns"),
    ("\nofdm,qpsk,1/2,100,1,2,0,ten,0,0,0,0,0,0,0\n", "line 2: frames"),
    ("ofdm,qpsk,1/2,100,1,2,0,5,6,0,0,0,0,0,0\n", "no fewer than lost"),
    ("x" * 1000, "not CSV from gaplink sweep"),
], ids=["empty", "columns", "number", "counts", "long"])
def test_bad_csv_is_refused_with_its_cause(text, cause):
    assert cause in sweep("--merge", "-", input=text, status=1).stderr


@needs_parallel
@pytest.mark.parametrize("sharing", [["--jobs", 2], ["--jobs", 1, "--hosts", ":"]])
def test_parallel_runs_equal_one_run(sharing, tmp_path):
    settings = tmp_path / "it's {} $(a).conf"
    settings.write_text('phy.code_rate = "1/3";')
    line = [*WATERFALL, "--frames", 9, "-c", settings, "-s", "phy.prefix=long",
            "--air", "interferers = ({kind = 'tone'; power_db = -20; offset_hz = 1e6;})"]
    assert sweep(*line, *sharing).stdout == sweep(*line).stdout


def test_sensitivity_is_where_a_tenth_are_lost():
    mode = ["-s", "phy.modulation=qam16", "-s", "phy.code_rate=3/4", "--frame-bytes", 1000]
    found = gaplink_json("sweep", *mode, "--sensitivity", "--frames", 50)
    assert 9.3 < found["sensitivity_db"] < 14 and 1.5 < found["efficiency"] < 3
    assert error_rate(*mode, "--snr-db", found["sensitivity_db"] - 1.5) > 0.1
    assert error_rate(*mode, "--snr-db", found["sensitivity_db"] + 1.5) < 0.1


def test_a_recording_interferes_at_the_level_given(tmp_path):
    path = tmp_path / "noise.cf32"
    np.random.default_rng(1).standard_normal(1 << 16).astype("<f4").tofile(path)
    air = "interferers = ({kind = recording; file = \"%s\"; density_db = %d;})"
    assert error_rate("--snr-db", 30, "--air", air % (path, 3)) == 1
    assert error_rate("--snr-db", 30, "--air", air % (path, -10)) == 0


@pytest.mark.parametrize("line, cause", [
    (["--snr-db", 3, "--to-db", 1], "--to-db is below"),
    (["--sensitivity", "--jobs", 2], "cannot be split"),
    (["--air", "dopler_hz = 3"], "doppler_hz"),
    (["--carrier-offset-hz", "9 MHz"], "outside the band"),
    (["results.csv"], "only --merge"),
    (["--sensitivity", "--air", "interferers = ({width_hz = 1e6; above_noise_db = 10;})"],
     "above_noise_db"),
])
def test_impossible_sweeps_are_refused(line, cause):
    assert cause in sweep(*line, status=2).stderr


def test_every_benchmark_that_decodes_does_so():
    chosen = ["ofdm.qam64", "two-antennas.qam64", "two-cores.qpsk", "search.data", "ldpc", "fec",
              "kernel"]
    results = gaplink_json("bench", *chosen, "--time-s", 0.01)["benchmarks"]
    listed = gaplink("bench", *chosen, "--list").stdout.split()
    assert [result["name"] for result in results] == listed
    assert all(result["rate"] > 0 and result.get("decoded_share", 1) >= 0.9 for result in results)
    assert results[0]["name"] == "rx.ofdm.qam64" and results[0]["peer"]["decoded_share"] >= 0.9


def test_only_like_work_gets_a_ratio():
    like = {"tx.ofdm.qpsk": True, "tx.underlay": False, "tx.two-streams.qpsk": False,
            "search.data": True, "search.data.against-rx": False, "search.two-antennas": False}
    report = gaplink_json("bench", *like, "--time-s", 0.01)
    assert {row["name"]: row["like_work"] for row in report["benchmarks"]} == like
    text = gaplink("bench", "tx.ofdm.qpsk", "tx.underlay", "ldpc.encode.bg2-1/2", "--time-s", 0.01)
    peer, *_, ofdm, underlay, ldpc = text.stdout.splitlines()
    assert f"liquid-dsp {report['libraries']['liquid_dsp']}, from /" in peer and "libliquid" in peer
    assert [" x " in row for row in (ofdm, underlay, ldpc)] == [True, False, False]
    assert "quoted, not run" in ldpc


def test_benchmarks_are_chosen_by_name_and_level():
    assert gaplink("bench", "qpsk.rx.sc", "--list").stdout == "rx.sc.qpsk\n"
    assert "no benchmark matches" in gaplink("bench", "ofdm", "odfm", status=2).stderr
    assert gaplink_json("bench", "crc", "--cpu", "c", "--time-s", 0.01)["cpu"] == "c"
