"""gaplink web. GAPLINK_SCREENSHOT=FILE makes the browser's test save the manual's picture."""
import http.client
import json
import os
import re
import time
from urllib.parse import urlsplit

import pytest

from browser import Browser
from harness import ROOT, wait_until

NAME = '<img src=x onerror=alert(1)> "a\\b" <b>&amp;'
CALL_SIGN = "<b>N0CALL</b>"


def serve(daemon):
    server = daemon.spawn_cli("web", "--port", 0, "--json")
    return server, json.loads(server.stdout.readline())["url"]


def fetch(url, path, method="GET", **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=20)
    connection.request(method, path, headers=headers)
    response = connection.getresponse()
    return response.status, response.read().decode()


def metrics(url):
    """Parses strictly: every line is a type or a sample, and every sample has one type."""
    label = r'\w+="(?:[^"\\\n]|\\[\\"n])*"'
    types, samples = {}, {}
    for line in fetch(url, "/metrics")[1].splitlines():
        if match := re.fullmatch(r"# TYPE (\w+) (counter|gauge)", line):
            assert match[1] not in types and match[1].endswith("_total") == (match[2] == "counter")
            types[match[1]] = match[2]
        else:
            name, labels, value = re.fullmatch(rf"(\w+)(?:{{((?:{label},?)+)}})? (\S+)",
                                               line).groups()
            assert name in types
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

    b.stop()
    assert metrics(url) == {"gaplink_daemon_up": 0, "gaplink_link_up": 0}
    assert "error" in json.loads(fetch(url, "/live.json")[1])
    b.start()
    wait_until(lambda: metrics(url)["gaplink_daemon_up"])
    server.terminate()
    assert server.wait(10) == 0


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


@pytest.mark.slow
def test_the_page_shows_a_live_link_and_keeps_markup_as_text(lab):
    picture = os.environ.get("GAPLINK_SCREENSHOT")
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
    browser.call("Page.navigate", url=url)
    wait_until(lambda: browser.text("state") == "up", 60)

    ours, theirs = "g > 60 && g > 1.5 * r", "r > 60 && r > 2 * b"
    wait_until(lambda: pixels(browser, "waterfall", theirs) > 1000, 60)
    for canvas in "waterfall", "constellation", "goodput", "snr":
        wait_until(lambda: pixels(browser, canvas, ours) > 20, 60, canvas)
    wait_until(lambda: re.fullmatch(r"[1-9][\d.]* [kM]b/s", browser.text("rx-goodput")), 60)
    assert browser.evaluate("document.querySelectorAll('#events li').length") > 0
    if picture:
        time.sleep(35)
        browser.screenshot(picture)
    else:
        assert browser.text("name") == f"{NAME} · {CALL_SIGN}"
        wait_until(lambda: CALL_SIGN in browser.text("detail"), 60)
        assert browser.evaluate("document.querySelectorAll('img, header b, ol b').length") == 0

    requested = {event["request"]["url"] for event in browser.seen("Network.requestWillBeSent")}
    assert url + "live.json" in requested
    assert all(address.startswith((url, "data:")) for address in requested)
    assert not browser.seen("Runtime.exceptionThrown")
    assert all(log["entry"]["level"] != "error" for log in browser.seen("Log.entryAdded"))
    browser.close()
