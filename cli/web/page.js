// Everything that comes from the daemon is set as text or drawn, never parsed as markup.
"use strict";

const INTERVAL_MS = 100, EVENTS_SHOWN = 6;
const element = id => document.getElementById(id);
let past = [];  // newest first; a moment without a daemon has no status
let peaks = {snr: null, level: null};

const scaled = (value, factor) => Number.isFinite(value) ? value * factor : null;
const amount = (value, unit, digits = 1) =>
  Number.isFinite(value) ? `${value.toFixed(digits)}${unit}`.replace("-", "−") : "–";
const percent = (share, digits) => amount(scaled(share, 100), "%", digits);
const rateUnit = bps => bps < 1e6 ? [1e-3, "kb/s"] : [1e-6, "Mb/s"];
const rate = bps => amount(scaled(bps, rateUnit(bps)[0]), " " + rateUnit(bps)[1]);
const mode = way => !way?.waveform ? ""
  : `${way.waveform} ${way.modulation} ${way.code_rate}${way.streams === 2 ? " in two streams" : ""}`;

function show(id, text) {
  element(id).textContent = text;
}

function showState(state, detail, line) {
  show("state", state);
  show("detail", detail);
  show("limit", line);
  element("state").className = state === "up" ? "up" : "";
}

function showLink(status) {
  const peer = status.peer_call_sign ? ` to ${status.peer_call_sign}` : "";
  show("name", [status.name, status.call_sign].filter(Boolean).join(" · "));
  if (status.state === "up")
    showState("up", `${status.security} · sending ${mode(status.tx)}${peer}`,
              status.limit_text ? `Limited by ${status.limit_text}.` : "");
  else
    showState(status.state, "", status.reason_text);
}

function channelFigure(channel) {
  const figure = document.createElement("div"), level = document.createElement("b");
  level.textContent = amount(channel.excess_db, " dB", 0);
  figure.className = channel.in_use ? "ours" : channel.taken_at_peer ? "theirs" : "";
  figure.append(level, [`${channel.frequency_hz / 1e6} MHz`, channel.in_use && "in use",
                        channel.taken_at_peer && "taken at the peer",
                        channel.age_s === null ? "not yet seen" : `${amount(channel.age_s, " s", 0)} ago`]
    .filter(Boolean).join(", "));
  return figure;
}

function showSurvey(survey) {
  element("survey").hidden = !survey;
  element("channels").replaceChildren(...survey?.channels.map(channelFigure) ?? []);
  show("move-reason", survey?.needs_format_2 ? "· no moves: the peer lacks air format 2"
    : survey?.move_reason ? `· last move: ${survey.move_reason}` : "");
}

function antennaFigure(antenna, index) {
  const figure = document.createElement("div"), level = document.createElement("b");
  level.textContent = amount(antenna.level_dbfs, " dBFS", 0);
  figure.className = antenna.disconnected ? "theirs" : "";
  figure.append(level, `antenna ${index + 1}${antenna.disconnected ? " seems disconnected" : ""}`);
  return figure;
}

function showFigures(status) {
  for (const way of ["rx", "tx"]) {
    show(way + "-goodput", rate(status?.[way].goodput_bps));
    show(way + "-snr", amount(status?.[way].snr_db, " dB"));
    show(way + "-loss", percent(status?.[way].frame_loss));
  }
  showSurvey(status?.survey);
  const antennas = status?.radio.antennas ?? [];
  element("antennas").replaceChildren(...antennas.length > 1 ? antennas.map(antennaFigure) : []);
  show("capacity", rate(status?.tx.capacity_bps));
  show("tx-level", amount(status?.tx.level_db, " dB"));
  show("doppler", amount(status?.rx.doppler_hz, " Hz", 0));
  show("delay-spread", amount(status?.rx.delay_spread_us, " µs", 2));
  show("round-trip", amount(status?.round_trip_ms, " ms"));
  show("load", percent(status?.host.dsp_load, 0));
  show("clipping", percent(status?.radio.clipping, 0));
  show("overruns", status?.overruns ?? "–");
  show("format", status?.format ?? "–");
  show("rx-mode", mode(status?.rx));
  const bursts = status?.rx.bursts;
  show("bursts", bursts?.share > 0
    ? `· ${bursts.kind}, on ${percent(bursts.share, 0)} of the time, ${amount(bursts.burst_ms, " ms")} at once` : "");
}

// It shows by itself while there is a daemon and no link.
function showAim(status) {
  const asked = location.hash === "#aim", aim = status?.aim;
  element("aiming").setAttribute("aria-pressed", asked);
  element("aim").hidden = !asked && (!status || status.state === "up");
  show("aim-note", !aim ? "no frame heard" : aim.age_s > 1 ? `heard ${aim.age_s.toFixed(0)} s ago` : "");
  for (const what of ["snr", "level"]) {
    const db = aim?.[what + "_db"] ?? null;
    if (db !== null)
      peaks[what] = Math.max(peaks[what] ?? db, db);
    show("aim-" + what, amount(db, " dB"));
    show(`aim-${what}-peak`, amount(peaks[what], " dB"));
    if (!element("aim").hidden)
      drawMeter(`aim-${what}-meter`, db, peaks[what]);
  }
}

function showEvents(events) {
  element("events").replaceChildren(...events.slice(-EVENTS_SHOWN).reverse().map(event => {
    const item = document.createElement("li"), time = document.createElement("time");
    time.textContent = new Date(event.time * 1000).toLocaleTimeString([], {hour12: false});
    item.append(time, event.text);
    return item;
  }));
}

function drawHistories() {
  const [factor, unit] = rateUnit(Math.max(...past.map(({status}) =>
    Math.max(status?.tx.capacity_bps ?? 0, status?.rx.goodput_bps ?? 0))));
  const bothWays = (field, factor) => [[OURS, status => scaled(status.rx[field], factor)],
                                       [SENT, status => scaled(status.tx[field], factor)]];
  show("goodput-unit", unit);
  drawHistory("goodput", past, 1, [...bothWays("goodput_bps", factor),
                                   [FAINT, status => scaled(status.tx.capacity_bps, factor)]]);
  drawHistory("snr", past, 10, bothWays("snr_db", 1));
  drawHistory("loss", past, 10, bothWays("frame_loss", 100));
  drawHistory("host", past, 100, [[OURS, status => scaled(status.host.dsp_load, 100)],
                                  [THEIRS, status => scaled(status.radio.clipping, 100)]]);
}

function update(live) {
  const now = performance.now() / 1000, {status, spectrum} = live;
  past = [{time: now, status, spectrum}, ...past]
    .map(moment => ({...moment, age: now - moment.time})).filter(({age}) => age <= HISTORY_S);
  if (status) {
    showLink(status);
    showEvents(live.events.events);
  }
  showFigures(status);
  showAim(status);
  drawWaterfall(past);
  drawConstellation(live.constellation?.points ?? []);
  drawHistories();
}

async function poll() {
  const live = await fetch("live.json").then(response => response.json()).catch(() => null);
  const fault = live ? live.error : "gaplink web does not answer.";
  setTimeout(poll, fault ? 10 * INTERVAL_MS : INTERVAL_MS);
  if (fault)
    showState(live ? "no daemon" : "no server", "", fault);
  update(fault ? {} : live);
}

element("aiming").onclick = () => location.hash = location.hash === "#aim" ? "" : "aim";
element("reset").onclick = () => peaks = {snr: null, level: null};
poll();
