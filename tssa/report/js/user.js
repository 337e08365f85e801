// The charts of one user: what it heard in a frame, and how it fared over the frames.

import { BLUE, cell, extent, GREEN, GREY, ORANGE, panels, range } from "./base.js";
import { Chart } from "./chart.js";

// The most that the powers' axis spans.
const POWER_RANGE_DB = 45;
const HIGHEST_MCS = 27;

// A chart for each scan, of the power that the user heard from one RRU in each step.
export function drawHeard(target, frame, user, rru) {
  const link = frame.users[user].links[rru];
  target.replaceChildren(link.scans.length ? "" : "It heard nothing of that RRU.");
  target.style.setProperty("--least", link.scans.length > 2 ? "150px" : "260px");
  const strongestDbm = extent(link.scans.flatMap(([, , powersDbm]) => powersDbm))[1];
  const topDbm = Math.max(cell.floor_dbm + 10, strongestDbm) + 3;
  const bottomDbm = Math.max(topDbm - POWER_RANGE_DB, cell.floor_dbm - 10);
  const places = panels(target, link.scans.length);

  // A scan that is no sector has no azimuths, and is drawn over its steps.
  link.scans.forEach(([name, azimuthsDeg, powersDbm], stage) => {
    const xs = azimuthsDeg ?? range(powersDbm.length);
    const [low, high] = extent(xs);
    const margin = Math.max(0.5, (high - low) / xs.length);
    const x = [low - margin, high + margin];
    const xTitle = azimuthsDeg ? "azimuth" : "steps";
    const chart = new Chart(places[stage], { title: `${name} (dBm)`, x, y: [bottomDbm, topDbm], xTitle });
    const heard = xs.map((place, step) => [place, Math.max(powersDbm[step] ?? bottomDbm, bottomDbm)]);
    const noise = x.map((end) => [end, Math.max(bottomDbm, cell.floor_dbm)]);
    chart.stems(heard, ORANGE);
    chart.line(noise, GREY);
    if (!azimuthsDeg) return;
    const inView = (angleDeg) => angleDeg + 360 * Math.round(((low + high) / 2 - angleDeg) / 360);
    if (link.gain_db !== null) chart.mark(inView(link.best_deg), GREEN);
    if (frame.rru[user] === rru) chart.mark(inView(frame.azimuth_deg[user]), BLUE, { "stroke-dasharray": "4 3" });
  });
}

// What is drawn of a user's traffic. Each axis reaches at least `least`. A full buffer has no queue and no latency.
function packetCharts() {
  if (!cell.has_traffic) return [];
  const budgetMs = cell.delay_budget_ms;
  const mcs = { key: "mcs", title: "MCS", least: HIGHEST_MCS };
  if (!budgetMs) return [{ key: "goodput_mbps", title: "Goodput (Mbit/s)", least: 1 }, mcs];
  return [
    { key: "latency_ms", title: "Longest latency (ms), and its budget", least: 1.2 * budgetMs, limit: budgetMs },
    { key: "queued_kb", title: "Queue (kB)", least: 1 },
    mcs,
  ];
}

export function drawHistory(target, history, user, shownFrame) {
  const ofPackets = packetCharts();
  const places = [...panels(target, ofPackets.length + 3)];
  const overFrames = (key) => history.map((moment) => [moment.frame, moment[key][user]]);
  const signed = (key) =>
    overFrames(key).map(([frame, angleDeg]) => [frame, angleDeg > 180 ? angleDeg - 360 : angleDeg]);
  const valuesOf = (points) => points.map(([, value]) => value);
  const common = { x: extent(history.map((moment) => moment.frame)), height: 120 };

  const charts = ofPackets.map(({ key, title, least, limit }) => {
    const top = Math.ceil(Math.max(least, ...valuesOf(overFrames(key))));
    const chart = new Chart(places.shift(), { ...common, title, y: [0, top] });
    if (limit)
      chart.line(
        common.x.map((frame) => [frame, limit]),
        GREY,
      );
    chart.dots(overFrames(key), ORANGE, 3);
    return chart;
  });

  const topRate = Math.ceil(extent(valuesOf(overFrames("rate")))[1]);
  const rates = new Chart(places[0], { ...common, title: "Rate (bit/s/Hz)", y: [0, topRate] });
  rates.line(overFrames("rate"), BLUE);

  const rrus = new Chart(places[1], { ...common, title: "Serving RRU", y: [-0.5, cell.rrus - 0.5], whole: true });
  rrus.dots(overFrames("rru"), BLUE);

  const angles = extent(valuesOf([...signed("azimuth_deg"), ...signed("best_deg")]));
  const beams = new Chart(places[2], { ...common, title: "Beam (blue) and best beam (green), in °", y: angles });
  beams.dots(signed("best_deg"), GREEN, 6);
  beams.dots(signed("azimuth_deg"), BLUE, 2.5);

  for (const chart of [...charts, rates, rrus, beams]) chart.mark(shownFrame, "black");
}
