"use strict";
const $ = (id) => document.getElementById(id);
const run = JSON.parse($("data").textContent);
const BLUE = "#0072b2", ORANGE = "#e08a00", RED = "#c5321b", GREEN = "#008a66", GREY = "#8a95a3";
const STATUS_COLOURS = { ok: BLUE, degraded: ORANGE, failed: RED };
const range = (count) => [...Array(count).keys()];
// Plotly reads some HTML tags in its labels.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

function add(parent, tag, text) {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text ?? "";
  return element;
}

function plot(target, traces, layout) {
  const base = {
    margin: { l: 55, r: 10, t: 10, b: 40 },
    font: { family: "system-ui, sans-serif", size: 12 },
    legend: { orientation: "h", y: 1, yanchor: "bottom" },
  };
  Plotly.react(target, traces, { ...base, ...layout }, { responsive: true, displayModeBar: false });
}

// Several polylines as one trace.
function lines(name, paths, style) {
  const points = paths.flatMap((path) => [...path, [null, null]]);
  return { name, x: points.map((p) => p[0]), y: points.map((p) => p[1]), mode: "lines", hoverinfo: "skip", ...style };
}

function drawOverview(frame) {
  const dots = (name, points, marker) =>
    ({ name, x: points.map((p) => p[0]), y: points.map((p) => p[1]), mode: "markers", marker });
  plot("overview", [
    ...Object.entries(STATUS_COLOURS).map(([status, color]) =>
      dots(status, run.overview.filter((point) => point[2] === status), { color, size: 5 })),
    dots("in this page", run.frames.map((each) => [each.frame, each.mean_rate]),
      { symbol: "circle-open", size: 10, color: GREY }),
    dots("shown", [[frame.frame, frame.mean_rate]], { symbol: "circle-open", size: 15, color: "black" }),
  ], { height: 190, xaxis: { title: { text: "frame" }, zeroline: false }, yaxis: { title: { text: "mean rate" }, rangemode: "tozero" } });
}

function drawMap(frame, chosen) {
  const rrus = frame.rru_xy, users = frame.user_xy;
  $("no-map").textContent = rrus.length ? "" : "The channel data has no positions.";
  if (!rrus.length) return;
  const extent = (axis) => [Math.min, Math.max].map((pick) => pick(...[...rrus, ...users].map((xy) => xy[axis])));
  const size = 2 * run.cell_radius_m || Math.max(...[0, 1].map((axis) => extent(axis)[1] - extent(axis)[0]), 1);
  const towards = (rru, degrees, length) => {
    const angle = (degrees + frame.rotation_deg[rru]) * Math.PI / 180;
    return [rrus[rru][0] + length * Math.cos(angle), rrus[rru][1] + length * Math.sin(angle)];
  };
  const wedge = (sector, rru) =>
    [rrus[rru], ...range(49).map((i) => towards(rru, sector[0] + sector[1] * (i / 24 - 1), size / 16)), rrus[rru]];
  const links = (wanted) => rrus.flatMap((from, n) => users.flatMap((to, k) => wanted(n, k) ? [[from, to]] : []));
  const beams = (wanted) => frame.rru.flatMap((rru, user) => rru === null || !wanted(user) ? [] : [[rrus[rru],
    towards(rru, frame.azimuth_deg[user], Math.hypot(users[user][0] - rrus[rru][0], users[user][1] - rrus[rru][1]))]]);
  const marks = (name, points, symbol, color, hover) => ({
    name, x: points.map((p) => p[0]), y: points.map((p) => p[1]), mode: "markers+text", textposition: "top center",
    text: points.map((_, i) => `${name[0].toLowerCase()}${i}`), hovertext: points.map((_, i) => hover(i)),
    hoverinfo: "text", marker: { size: 11, color, symbol: points.map((_, i) =>
      frame.absent.includes(`${name.toLowerCase()}-${i}`) ? "x" : symbol) },
  });
  const radius = run.cell_radius_m;
  plot("map", [
    lines("last scan's sector", frame.scans.at(-1).sectors.flatMap((each, rru) => each ? [wedge(each, rru)] : []),
      { fill: "toself", fillcolor: "rgba(224,138,0,0.2)", line: { color: ORANGE, width: 1.5 } }),
    lines("pairing", links((n, k) => frame.rru[k] === n), { line: { color: GREY, width: 1, dash: "dot" } }),
    lines("chosen user's LOS", links((n, k) => k === chosen && frame.los[n][k]), { line: { color: GREEN, width: 1 } }),
    lines("blocked LOS", links((n, k) => frame.blocked[n][k]), { line: { color: RED, width: 1, dash: "dash" } }),
    lines("final beam", beams((user) => user !== chosen), { line: { color: BLUE, width: 1.5 } }),
    lines("", beams((user) => user === chosen), { line: { color: BLUE, width: 4 }, showlegend: false }),
    marks("RRU", rrus, "triangle-up", "#1d2733", (n) => `rru-${n}`),
    marks("user", users, "circle", GREEN, (k) => `user-${k}: ${frame.rate[k]} bit/s/Hz`),
  ], {
    height: 640, xaxis: { title: { text: "x (m)" }, zeroline: false },
    yaxis: { title: { text: "y (m)" }, scaleanchor: "x", zeroline: false },
    shapes: radius ? [{ type: "circle", x0: -radius, x1: radius, y0: -radius, y1: radius,
      line: { color: GREY, width: 1 } }] : [],
  });
}

function drawMatrix(frame) {
  const { title, values } = frame.matrix;
  $("matrix-title").textContent = `${title}, with the pairing boxed`;
  const small = values.length <= 16 && values[0].length <= 16;
  plot("matrix", [{
    type: "heatmap", z: values, colorscale: [[0, "#f4f9fd"], [1, "#58a6d6"]], xgap: 1, ygap: 1, hoverongaps: false,
    text: values.map((row) => row.map((value) => value === null ? "" : String(value))),
    texttemplate: small ? "%{text}" : "", textfont: { size: 11, color: "#1d2733" }, showscale: !small,
    hovertemplate: "rru-%{y}, user-%{x}: %{z}<extra></extra>",
  }], {
    height: 280,
    xaxis: { title: { text: "user" }, dtick: small ? 1 : undefined, showgrid: false, zeroline: false },
    yaxis: { title: { text: "RRU" }, dtick: small ? 1 : undefined, autorange: "reversed", showgrid: false,
      zeroline: false },
    shapes: frame.pairing.map(([rru, user]) =>
      ({ type: "rect", x0: user - 0.5, x1: user + 0.5, y0: rru - 0.5, y1: rru + 0.5, line: { width: 2.5 } })),
  });
}

function drawSpectra(frame, user, rru) {
  const heard = frame.scans.map((scan) => scan.step_deg[rru] && scan.pas_dbm[user]?.[rru]);
  const top = Math.max(run.floor_dbm + 10, ...heard.flatMap((pas) => pas ?? []).filter((dbm) => dbm !== null)) + 3;
  const bottom = Math.max(top - 45, run.floor_dbm - 10);
  const ray = (name, degrees, line) => degrees === null ? [] :
    [{ type: "scatterpolar", name, r: [bottom, top], theta: [degrees, degrees], mode: "lines", line }];
  frame.scans.forEach((scan, stage) => plot($("spectra").children[stage], [
    { type: "scatterpolar", name: "heard", theta: scan.step_deg[rru] ?? [], mode: "lines+markers",
      r: (heard[stage] ?? []).map((dbm) => Math.max(dbm ?? bottom, bottom)), line: { color: ORANGE, width: 1.5 },
      marker: { size: 4 } },
    ...ray("true", frame.best_deg[rru][user], { color: GREEN, width: 2 }),
    ...ray("final", frame.rru[user] === rru ? frame.azimuth_deg[user] : null, { color: BLUE, dash: "dash" }),
  ], {
    height: 330, margin: { l: 40, r: 40, t: 48, b: 50 }, showlegend: true,
    legend: { orientation: "h", x: 0.5, xanchor: "center", y: -0.1, yanchor: "top" },
    title: { text: scan.name + (heard[stage] ? "" : " (nothing heard)"), font: { size: 13 }, y: 0.97 },
    polar: { radialaxis: { range: [bottom, top], nticks: 4, tickfont: { size: 10 }, angle: 90, tickangle: 90 } },
  }));
}

function drawLadder(frame) {
  const names = (role, count) => range(count).map((index) => `${role}-${index}`);
  const lanes = ["home-bs", ...names("rru", frame.los.length), "channel", ...names("user", frame.rate.length)];
  const rows = frame.messages.map(([sender, receiver, label, fate, content, trouble], y) => ({
    y, from: lanes.indexOf(sender), to: lanes.indexOf(receiver), label, content, trouble,
    kind: fate !== "delivered" ? "not delivered" : trouble ? "touched by a fault" : "delivered",
  }));
  const traces = Object.entries({ "delivered": GREY, "touched by a fault": ORANGE, "not delivered": RED })
    .flatMap(([kind, color]) => {
      const own = rows.filter((row) => row.kind === kind);
      const head = (row) => kind === "not delivered" ? "x" : row.to > row.from ? "triangle-right" : "triangle-left";
      return [
        lines(kind, own.map((row) => [[row.from, row.y], [row.to, row.y]]), { line: { color, width: 1.3 } }),
        { x: own.map((row) => row.to), y: own.map((row) => row.y), mode: "markers", showlegend: false,
          marker: { color, size: 8, symbol: own.map(head) }, hoverinfo: "text",
          hovertext: own.map((row) => [row.label, row.content, row.trouble].map(plain).join("<br>")) },
      ];
    });
  const notes = rows.filter((row) => row.kind === "not delivered").slice(0, 100).map((row) => ({
    x: (row.from + row.to) / 2, y: row.y, text: plain(row.trouble), showarrow: false, bgcolor: "white",
    font: { size: 10, color: RED }, borderpad: 0,
  }));
  const starts = rows.filter((row) => row.y === 0 || rows[row.y - 1].label !== row.label);
  plot("ladder", traces, {
    height: Math.min(130 + 10 * rows.length, 6000), margin: { l: 180, r: 10, t: 60, b: 30 }, annotations: notes,
    legend: { orientation: "h", y: 0, yanchor: "top" },
    xaxis: { tickvals: range(lanes.length), ticktext: lanes, side: "top", range: [-0.5, lanes.length - 0.5],
      zeroline: false, gridcolor: "#dde2e9" },
    yaxis: { tickvals: starts.map((row) => row.y), ticktext: starts.map((row) => plain(row.label)),
      tickfont: { size: 10 }, range: [rows.length, -1], zeroline: false, showgrid: false },
  });
}

const current = () => run.frames.find((frame) => frame.frame === Number($("frame").value));

function showRru() {
  drawSpectra(current(), Number($("user").value), Number($("rru").value));
}

function showUser() {
  const frame = current(), user = Number($("user").value);
  $("story").textContent = `user-${user}: ${frame.stories[user]}`;
  $("rru").replaceChildren(...frame.gain_db.map((gains, rru) => new Option(
    `rru-${rru}: ${gains[user] === null ? "no path" : `${gains[user].toFixed(0)} dB`}` +
    (frame.rru[user] === rru ? ", serving" : ""), rru)));
  $("rru").value = frame.rru[user] ?? 0;
  drawMap(frame, user);
  showRru();
}

function showFrame() {
  const frame = current();
  $("causes").textContent = frame.causes.length ? `${frame.status}: ${frame.causes.join("; ")}` : "";
  $("user").replaceChildren(...frame.rate.map((rate, user) => new Option(`user-${user}: ${rate} bit/s/Hz`, user)));
  // The served user with the worst beam is usually the one to ask about.
  const losses = frame.beam_loss_db.map((loss) => loss ?? -1);
  $("user").value = losses.indexOf(Math.max(...losses));
  drawOverview(frame);
  drawMatrix(frame);
  drawLadder(frame);
  showUser();
}

document.title = $("title").textContent = run.title;
$("headline").textContent = run.headline;
for (const cells of run.figures) {
  const row = add($("figures"), "tr");
  cells.forEach((cell) => add(row, "td", cell));
}
run.tallies.forEach((line) => add($("tallies"), "p", line).classList.add("note"));
$("embedded").textContent = run.frames.length === run.frame_count ? "Click a frame to show it." :
  `${run.frames.length} of ${run.frame_count} frames are in this page, the worst among them. Click a ring to show ` +
  "one, or add others with tssa report --frame." +
  (run.overview.length < run.frame_count ? " Each dot is the worst frame of its stretch." : "");
$("frame").replaceChildren(...run.frames.map((frame) => new Option(
  `${frame.frame}: ${frame.mean_rate.toFixed(2)} bit/s/Hz${frame.status === "ok" ? "" : `, ⚠ ${frame.status}`}`,
  frame.frame)));
run.frames[0].scans.forEach(() => add($("spectra"), "div"));
$("frame").value = run.first;
$("frame").onchange = showFrame;
$("user").onchange = showUser;
$("rru").onchange = showRru;
showFrame();
$("overview").on("plotly_click", ({ points }) => {
  if (!run.frames.some((frame) => frame.frame === points[0].x)) return;
  $("frame").value = points[0].x;
  showFrame();
});
