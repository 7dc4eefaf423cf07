"""Surveying the listed channels and choosing among them, in simulated time."""
import pytest
from harness import gaplink_json

CHANNELS = "[2412e6, 2437e6, 2462e6]"


def run(tmp_path, duration_s, air, radio="b2xx"):
    path = tmp_path / "scenario.conf"
    path.write_text(f"""duration_s = {duration_s}; warmup_s = 0.2;
        radios = {{ a = "{radio}"; b = "{radio}"; }};
        settings = {{ link.duplex = "time"; radio = {{ rx_frequency_hz = 2412e6;
            rx_channels_hz = {CHANNELS}; tx_channels_hz = {CHANNELS}; }}; }};
        traffic = ({{ kind = "packets"; interval_ms = 2; }}); air = {{ snr_db = 25; {air} }};""")
    return gaplink_json("sim", path)


def wifi(frequency_hz, start_s=0, hears_us="true"):
    return f"""{{ kind = "wifi"; frequency_hz = {frequency_hz}; density_db = 10; load = 1;
        start_s = {start_s}; hears_us = {hears_us}; }}"""


def test_a_clean_channel_is_surveyed_once_and_kept(tmp_path):
    result = run(tmp_path, 0.6, "")
    for end in "ab":
        assert result[end]["survey_pauses"] == 1 and result[end]["radio"]["retunes"] == 2
        assert result[end]["moves"] == 0 and result[end]["rx_frequency_hz"] == 2412e6
        assert result[end]["radio"]["samples_while_retuning"] == 0
    assert result["longest_outage_ms"] < 40


@pytest.mark.slow
def test_the_link_leaves_wifi_for_the_only_free_channel(tmp_path):
    result = run(tmp_path, 1.8, f"interferers = ({wifi(2412e6, 0.3)}, {wifi(2462e6)});")
    assert [result[end]["tx_frequency_hz"] for end in "ab"] == [2437e6, 2437e6]
    assert result["a"]["moves"] == 1 and result["a"]["time_yielded"] == 0


def test_ends_that_start_under_deaf_wifi_retreat_together(tmp_path):
    result = run(tmp_path, 0.7, f"interferers = ({wifi(2412e6, hears_us='false')});", "lime")
    assert [result[end]["tx_frequency_hz"] for end in "ab"] == [2462e6, 2462e6]
    assert result["timeline"][-1]["goodput_bps"] > 0


@pytest.mark.slow
@pytest.mark.parametrize("radio", ["b2xx", "lime"])
def test_the_link_flees_deaf_wifi_that_starts_on_top_of_it(tmp_path, radio):
    result = run(tmp_path, 1.3, f"interferers = ({wifi(2412e6, 0.8, 'false')});", radio)
    assert result["a"]["moves"] == 1 and result["a"]["moves_undone"] == 0
    assert result["longest_outage_ms"] < 300
    assert [result[end]["radio"]["samples_while_retuning"] for end in "ab"] == [0, 0]
