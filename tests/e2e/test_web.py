"""gaplink web. GAPLINK_PICTURES=FOLDER makes the browser's test save the manual's picture there,
with others to look at.
"""
import http.client
import json
import os
import re
import shutil
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest

import channel_trials as channels
from browser import Browser
from harness import ROOT, run, wait_until

NAME = '<img src=x onerror=alert(1)> "a\\b" <b>&amp;'
CALL_SIGN = "<b>N0CALL</b>"
# For a server in a namespace of its own.
FETCH = """import sys, urllib.request as web
print(web.build_opener(web.ProxyHandler({})).open(sys.argv[1]).read().decode(), end="")"""


def serve(daemon):
    server = daemon.spawn_cli("web", "--port", 0, "--json")
    return server, json.loads(server.stdout.readline())["url"]


def fetch(url, path, method="GET", **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=20)
    connection.request(method, path, headers=headers)
    response = connection.getresponse()
    return response.status, response.read().decode()


def metrics(url):
    return parse_metrics(fetch(url, "/metrics")[1])


def parse_metrics(text):
    """Strictly: every sample has one type and its help."""
    label = r'\w+="(?:[^"\\\n]|\\[\\"n])*"'
    helped, types, samples = set(), {}, {}
    for line in text.splitlines():
        if match := re.fullmatch(r"# HELP (\w+) [A-Z].*\.", line):
            helped.add(match[1])
        elif match := re.fullmatch(r"# TYPE (\w+) (counter|gauge)", line):
            assert match[1] not in types and match[1].endswith("_total") == (match[2] == "counter")
            types[match[1]] = match[2]
        else:
            name, labels, value = re.fullmatch(rf"(\w+)(?:{{((?:{label},?)+)}})? (\S+)",
                                               line).groups()
            assert name in types and name in helped
            if channel := re.fullmatch(r'(?:frequency_hz|antenna)="(\d+)"', labels or ""):
                samples.setdefault(name, {})[float(channel[1])] = float(value)
            else:
                samples[name] = labels or float(value)
    return samples


def test_metrics_follow_the_daemon_and_outlast_it(lab):
    a, b = lab.pair({"daemon.name": NAME, "control.timeout_ms": 1000})
    server, url = serve(b)
    a.transfer(b, 20000)
    wait_until(lambda: metrics(url).get("gaplink_counters_bytes_delivered_total", 0) >= 20000)
    samples = metrics(url)
    assert samples["gaplink_link_up"] == 1 and samples["gaplink_radio_sample_rate_hz"] == 1e6
    assert f"name={json.dumps(NAME)}," in samples["gaplink_info"]
    assert json.loads(fetch(url, "/live.json")[1])["status"]["name"] == NAME
    measured = {"gaplink_round_trip_ms", "gaplink_rx_level_db", "gaplink_rx_info",
                "gaplink_tx_capacity_bps", "gaplink_limit_info"}
    assert measured <= set(samples)

    a.kill()
    wait_until(lambda: not metrics(url)["gaplink_link_up"])
    assert not measured & set(metrics(url))
    b.stop()
    assert metrics(url) == {"gaplink_daemon_up": 0, "gaplink_link_up": 0}
    assert "error" in json.loads(fetch(url, "/live.json")[1])
    b.start()
    wait_until(lambda: metrics(url)["gaplink_daemon_up"])
    server.terminate()
    assert server.wait(10) == 0


def test_metrics_are_quick_while_the_daemon_hangs(lab):
    daemon = lab.daemon().start()
    _, url = serve(daemon)
    daemon.process.send_signal(signal.SIGSTOP)
    try:
        start = time.monotonic()
        with ThreadPoolExecutor(8) as pool:
            for _ in range(7):  # pages that are open
                pool.submit(fetch, url, "/live.json")
            assert metrics(url)["gaplink_daemon_up"] == 0
        assert time.monotonic() - start < 3  # one wait of a second, and not one for each
    finally:
        daemon.process.send_signal(signal.SIGCONT)
    wait_until(lambda: metrics(url)["gaplink_daemon_up"])


@pytest.mark.slow
def test_promtool_faults_only_released_names(lab):
    if not (promtool := os.environ.get("PROMTOOL") or shutil.which("promtool")):
        pytest.skip("needs promtool")
    _, b = lab.pair()
    _, url = serve(b)
    wait_until(lambda: "gaplink_aim_age_seconds" in metrics(url))
    done = run(promtool, "check", "metrics", input=fetch(url, "/metrics")[1], status=None)
    assert {line.split()[0] for line in done.stderr.splitlines()} == {
        "gaplink_uptime_s", "gaplink_round_trip_ms", "gaplink_host_cpu_s_total"}


def test_the_server_is_read_only_and_local(lab):
    daemon = lab.daemon()
    daemon.write_conf()
    _, url = serve(daemon)
    assert url.startswith("http://127.0.0.1:")
    assert fetch(url, "/")[0] == 200
    assert fetch(url, "/", "POST")[0] == 405
    assert fetch(url, "/../page.js")[0] == 404
    assert fetch(url, "/", Host="localhost.example")[0] == 403
    second = daemon.cli("web", "--port", urlsplit(url).port, status=1)
    assert "Address already in use" in second.stderr


@pytest.mark.slow
def test_a_move_and_the_survey_show_in_status_events_metrics_and_on_the_page(lab):
    taken_hz, *free_hz = channels.CHANNELS_HZ
    scenario = lab.folder / "air.conf"
    scenario.write_text(f"""air = {{ snr_db = 25; interferers = ({{ kind = "noise"; start_s = 1;
        above_noise_db = 12; width_hz = 1e6; frequency_hz = {taken_hz}; }}); }};""")
    ends = channels.start_pair(lab, "b2xx", f",scenario={scenario}", namespace=lab.namespace())

    def shows_the_move(end):
        """A busy host can undo a move or cause another, so all is read again until it agrees."""
        survey, moves = end.status()["survey"], end.events("move")
        seen = {channel["frequency_hz"]: channel for channel in survey["channels"]}
        hz, reason = next(hz for hz in seen if seen[hz]["in_use"]), survey["move_reason"]
        text = end.cli("status").stdout
        return (hz in free_hz and (seen[taken_hz]["excess_db"] or 0) > 6
                and any(move["rx_frequency_hz"] == move["tx_frequency_hz"] == hz
                        and move["text"] == f"now on {hz / 1e6:g} MHz: {reason}" for move in moves)
                and re.search(rf"{hz / 1e6:g} MHz: .*, in use\n", text)
                and end.request("spectrum")["frequency_hz"] == hz
                and f"last move {reason}\n" in text and (hz, reason))

    for end in ends:
        wait_until(lambda: shows_the_move(end), 90, "a move in the status and the events")
    _, url = serve(end)

    def metrics_agree():
        hz, reason = wait_until(lambda: shows_the_move(end))
        samples = parse_metrics(end.run("/usr/bin/python3", "-c", FETCH, url + "metrics").stdout)
        return (samples["gaplink_channel_in_use"] == {f: f == hz for f in channels.CHANNELS_HZ}
                and samples["gaplink_channel_excess_db"][taken_hz] > 6
                and taken_hz in samples["gaplink_channel_age_seconds"]
                and samples["gaplink_move_info"] == f'move_reason="{reason}"')

    wait_until(metrics_agree, 60, "the survey in the metrics")
    browser = Browser(end)
    browser.resize(360, 740, phone=True)
    browser.call("Page.navigate", url=url)

    def page_agrees():
        hz, reason = wait_until(lambda: shows_the_move(end))
        return (f"{hz / 1e6:g} MHz, in use" in (browser.text("channels") or "")
                and reason in browser.text("move-reason"))

    wait_until(page_agrees, 60, "the survey on the page")
    assert browser.evaluate("document.documentElement.scrollWidth") <= 360
    if picture := os.environ.get("GAPLINK_PICTURES"):
        browser.resize(1200, 900)
        browser.screenshot(f"{picture}/survey.png")
    assert not browser.seen("Runtime.exceptionThrown")
    browser.close()


def pixels(browser, canvas, condition):
    return browser.evaluate(f"""(() => {{
        const canvas = document.getElementById('{canvas}');
        const data = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data;
        let count = 0;
        for (let at = 0; at < data.length; at += 4) {{
            const [r, g, b] = data.subarray(at, at + 3);
            count += {condition};
        }}
        return count;
    }})()""")


def labels_of(browser, canvas):
    """The texts that the page draws on a canvas: each with whether it lies inside, and its height
    on the screen in CSS pixels."""
    browser.evaluate(f"""(() => {{
        const canvas = document.getElementById('{canvas}'), pen = canvas.getContext('2d');
        window.labels = {{}};
        pen.fillText = (text, x, y) => {{
            const box = pen.measureText(text), shown = canvas.clientWidth / canvas.width;
            labels[text] = [x - box.actualBoundingBoxLeft > -1.5 && y < canvas.clientHeight
                            && x + box.actualBoundingBoxRight < canvas.clientWidth + 1.5,
                            parseFloat(pen.font) * pen.getTransform().a * shown];
            CanvasRenderingContext2D.prototype.fillText.call(pen, text, x, y);
        }};
    }})()""")
    labels = wait_until(lambda: browser.evaluate("labels"), 60, canvas)
    browser.evaluate(f"delete document.getElementById('{canvas}').getContext('2d').fillText")
    return labels


def check_layout(browser, width, canvases):
    assert browser.evaluate("document.documentElement.scrollWidth") <= width
    for canvas in canvases:
        labels = labels_of(browser, canvas)
        assert len(labels) >= 3, canvas
        assert all(inside and height > 11.5 for inside, height in labels.values()), labels


OURS, THEIRS = "g > 60 && g > 1.5 * r", "r > 60 && r > 2 * b"
PLOTS = "waterfall", "constellation", "goodput", "snr", "loss", "host"
METERS = "aim-snr-meter", "aim-level-meter"


@pytest.mark.slow
def test_the_page_shows_a_live_link_and_keeps_markup_as_text(lab):
    picture = os.environ.get("GAPLINK_PICTURES")
    scenario = lab.folder / "air.conf"
    scenario.write_text("air = { snr_db = 25; interferers = ({ kind = noise; density_db = 20;"
                        " width_hz = 120e3; dwell_s = 2; }); };")
    if picture:
        scenario = ROOT / "conf/scenarios/crowded.conf"
        settings = {"daemon.name": "hilltop", "radio.sample_rate_hz": 10e6}
    else:
        settings = {"daemon.name": NAME, "security.call_sign": CALL_SIGN}
    a, b = lab.pair(settings, device=f"scenario={scenario}", namespace=lab.namespace())
    b.spawn_cli("recv", "/dev/null")
    a.spawn_cli("send", "-", stdin=a.spawn("cat", "/dev/zero").stdout)
    _, url = serve(b)
    browser = Browser(b)
    browser.resize(1200, 900)
    browser.call("Page.navigate", url=url)
    wait_until(lambda: browser.text("state") == "up", 60)

    wait_until(lambda: pixels(browser, "waterfall", THEIRS) > 1000, 60)
    for canvas in PLOTS:
        wait_until(lambda: pixels(browser, canvas, OURS) > 20, 60, canvas)
    for figure in "capacity", "rx-loss", "load", "clipping":
        wait_until(lambda: browser.text(figure)[0].isdigit(), 60, figure)
    wait_until(lambda: browser.text("limit").startswith("Limited by "), 60)
    check_layout(browser, 1200, PLOTS)
    wait_until(lambda: re.fullmatch(r"[1-9][\d.]* [kM]b/s", browser.text("rx-goodput")), 60)
    assert browser.evaluate("document.querySelectorAll('#events li').length") > 0
    if picture:
        time.sleep(30)
        browser.screenshot(f"{picture}/dashboard.png")
    else:
        assert browser.text("name") == f"{NAME} · {CALL_SIGN}"
        wait_until(lambda: CALL_SIGN in browser.text("detail"), 60)
        assert browser.evaluate("document.querySelectorAll('img, header b, ol b').length") == 0

    browser.resize(360, 740, phone=True)
    browser.evaluate("document.getElementById('aiming').click()")
    check_layout(browser, 360, METERS + PLOTS)
    if picture:
        browser.screenshot(f"{picture}/phone.png")

    # Without the peer nothing stale remains but the peaks, until they are reset.
    browser.evaluate("document.getElementById('aiming').click()")
    wait_until(lambda: browser.evaluate("document.getElementById('aim').hidden"), 60)
    a.kill()
    wait_until(lambda: browser.text("state") == "down" and browser.text("aim-snr") == "–", 60)
    assert not browser.evaluate("document.getElementById('aim').hidden")
    assert {browser.text(figure) for figure in ("round-trip", "capacity", "rx-loss")} == {"–"}
    assert pixels(browser, "constellation", OURS) == 0
    assert pixels(browser, "aim-snr-meter", THEIRS) > 0 and browser.text("aim-snr-peak") != "–"
    if picture:
        browser.resize(1200, 900)
        time.sleep(1)
        browser.screenshot(f"{picture}/down.png")
    browser.evaluate("document.getElementById('reset').click()")
    wait_until(lambda: browser.text("aim-snr-peak") == "–", 60)
    b.stop()
    wait_until(lambda: browser.text("state") == "no daemon" and browser.text("load") == "–", 60)

    requested = {event["request"]["url"] for event in browser.seen("Network.requestWillBeSent")}
    assert url + "live.json" in requested
    assert all(address.startswith((url, "data:")) for address in requested)
    assert not browser.seen("Runtime.exceptionThrown")
    assert all(log["entry"]["level"] != "error" for log in browser.seen("Log.entryAdded"))
    browser.close()
