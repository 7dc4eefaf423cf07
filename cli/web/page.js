// Everything that comes from the daemon is set as text or drawn, never parsed as markup.
"use strict";

const INTERVAL_MS = 100, ROWS = 170, ROW_PIXELS = 2, HISTORY = 300, EVENTS_SHOWN = 8;
const RANGE_DB = 50;
const element = id => document.getElementById(id);
const colour = name => getComputedStyle(document.documentElement).getPropertyValue("--" + name);
const [OURS, THEIRS, SENT, FAINT] = ["ours", "theirs", "sent", "faint"].map(colour);
const spectra = [], statuses = [];

function remember(list, item, most) {
  list.unshift(item);
  list.length = Math.min(list.length, most);
}

function clean(id) {
  const canvas = element(id), pen = canvas.getContext("2d");
  pen.clearRect(0, 0, canvas.width, canvas.height);
  pen.font = "12px system-ui, sans-serif";
  pen.fillStyle = FAINT;
  pen.strokeStyle = "#2a3441";
  return [pen, canvas.width, canvas.height];
}

function line(pen, points) {
  pen.beginPath();
  points.forEach(([x, y]) => pen.lineTo(x, y));
  pen.stroke();
}

function drawWaterfall() {
  const [pen, width, height] = clean("waterfall"), latest = spectra[0];
  const span = latest.step_hz * latest.total_db.length, cell = width / latest.total_db.length;
  const x = hz => (hz - latest.low_hz) / span * width;
  pen.textAlign = "center";
  for (let tenth = -4; tenth <= 4; tenth += 2) {
    const hz = tenth * span / 10, mhz = (latest.frequency_hz + hz) / 1e6;
    pen.fillText(`${+mhz.toFixed(3)} MHz`, x(hz), height - 4);
  }
  pen.fillStyle = "#06090d";
  pen.fillRect(0, 0, width, ROWS * ROW_PIXELS);
  spectra.forEach((spectrum, row) => spectrum.total_db.forEach((db, i) => {
    const hz = spectrum.low_hz + (i + 0.5) * spectrum.step_hz;
    const within = bands => bands.some(([low, high]) => low < hz && hz < high);
    pen.fillStyle = within(spectrum.busy_hz) ? THEIRS : within(spectrum.rx_bands_hz) ? OURS : FAINT;
    pen.globalAlpha = Math.max(0.08, Math.min(1, (db - spectrum.floor_db) / RANGE_DB));
    pen.fillRect(i * cell, row * ROW_PIXELS, cell, ROW_PIXELS);
  }));
  pen.globalAlpha = 1;
  pen.fillStyle = OURS;
  latest.rx_bands_hz.forEach(([low, high]) => pen.fillRect(x(low), 0, x(high) - x(low), 5));
}

function drawConstellation(points) {
  const [pen, size] = clean("constellation"), place = value => size / 2 + value * size / 3.2;
  line(pen, [[0, size / 2], [size, size / 2]]);
  line(pen, [[size / 2, 0], [size / 2, size]]);
  pen.fillStyle = OURS;
  points.forEach(([i, q]) => pen.fillRect(place(i) - 1, place(-q) - 1, 3, 3));
}

function drawHistory(id, valueOf) {
  const [pen, width, height] = clean(id), left = 30;
  const traces = ["rx", "tx"].map(way => statuses.map(status => valueOf(status[way]) ?? NaN));
  const values = traces.flat().filter(Number.isFinite), most = Math.max(...values.map(Math.abs), 0.01);
  const step = 10 ** Math.floor(Math.log10(most));
  const top = Math.ceil(Math.max(...values, step) / step) * step;
  const bottom = Math.floor(Math.min(...values, 0) / step) * step;
  const y = value => 8 + (top - value) / (top - bottom) * (height - 16);
  for (const value of [bottom, (bottom + top) / 2, top]) {
    pen.fillText(+value.toPrecision(3), 0, y(value) + 4);
    line(pen, [[left, y(value)], [width, y(value)]]);
  }
  traces.forEach((trace, way) => {
    pen.strokeStyle = way ? SENT : OURS;
    line(pen, trace.map((value, age) => [width - age * (width - left) / HISTORY, y(value)]));
  });
}

function show(id, text) {
  element(id).textContent = text;
}

function showState(state, detail) {
  show("state", state);
  show("detail", detail);
  element("state").className = state === "up" ? "up" : "";
}

function showStatus(status) {
  const amount = (value, unit) => value === null ? "–" : `${value.toFixed(1)} ${unit}`;
  const rate = bps => bps < 1e6 ? amount(bps / 1e3, "kb/s") : amount(bps / 1e6, "Mb/s");
  const mode = way => `${way.waveform} ${way.modulation} ${way.code_rate}`;
  const peer = status.peer_call_sign ? ` to ${status.peer_call_sign}` : "";
  show("name", [status.name, status.call_sign].filter(Boolean).join(" · "));
  showState(status.state, status.reason_text ?? `${status.security} · sending ${mode(status.tx)}${peer}`);
  for (const way of ["rx", "tx"]) {
    show(way + "-goodput", rate(status[way].goodput_bps));
    show(way + "-snr", amount(status[way].snr_db, "dB"));
  }
  show("round-trip", amount(status.round_trip_ms, "ms"));
  show("overruns", status.overruns);
  show("rx-mode", mode(status.rx));
}

function showEvents(events) {
  element("events").replaceChildren(...events.slice(-EVENTS_SHOWN).reverse().map(event => {
    const item = document.createElement("li"), time = document.createElement("time");
    time.textContent = new Date(event.time * 1000).toLocaleTimeString([], {hour12: false});
    item.append(time, event.text);
    return item;
  }));
}

function update(live) {
  if (live.error) {
    showState("no daemon", live.error);
    return;
  }
  remember(spectra, live.spectrum, ROWS);
  remember(statuses, live.status, HISTORY);
  showStatus(live.status);
  showEvents(live.events.events);
  drawWaterfall();
  drawConstellation(live.constellation.points);
  drawHistory("goodput", way => way.goodput_bps / 1e6);
  drawHistory("snr", way => way.snr_db);
}

async function poll() {
  const live = await fetch("live.json").then(response => response.json()).catch(() => null);
  if (live)
    update(live);
  else
    showState("no server", "gaplink web does not answer.");
  setTimeout(poll, live && !live.error ? INTERVAL_MS : 10 * INTERVAL_MS);
}

poll();
