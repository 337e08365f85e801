// The report: its summary, and the pickers of a frame, a user and an RRU, each of which redraws what depends on it.

import { add, byId, cell } from "./base.js";
import { drawLadder } from "./ladder.js";
import { drawKey, drawMap } from "./map.js";
import { drawMatrix } from "./matrix.js";
import { drawPackets } from "./packets.js";
import { drawTimeline } from "./timeline.js";
import { drawHeard, drawHistory } from "./user.js";

const picked = (id) => Number(byId(id).value);
const pickedFrame = () => cell.frames.find((frame) => frame.frame === picked("frame"));

function showRru() {
  drawHeard(byId("heard"), pickedFrame(), picked("user"), picked("rru"));
}

function showUser() {
  const frame = pickedFrame();
  const user = picked("user");
  const { explanation, links, heard_from } = frame.users[user];
  byId("explanation").textContent = `user-${user}: ${explanation}`;
  const options = Object.values(links).map(({ gain_db }, rru) => {
    const strength = gain_db === null ? "no path" : `${gain_db.toFixed(0)} dB`;
    return new Option(`rru-${rru}: ${strength}${frame.rru[user] === rru ? ", serving" : ""}`, rru);
  });
  byId("rru").replaceChildren(...options);
  byId("rru").value = heard_from;
  drawMap(byId("map"), frame, user, cell.history, `user-${user}`);
  if (cell.history.length) drawHistory(byId("history"), cell.history, user, frame.frame);
  showRru();
}

function offerUsers(frame) {
  const before = byId("user").value;
  byId("user").replaceChildren(...frame.rate.map((rate, user) => new Option(`user-${user}: ${rate} bit/s/Hz`, user)));
  // The served user with the worst beam is usually the one to ask about, unless one is being followed over time.
  const losses = frame.beam_loss_db.map((loss) => loss ?? -1);
  byId("user").value = cell.history.length && before ? before : losses.indexOf(Math.max(...losses));
}

function showTimeline(shown) {
  const chart = drawTimeline(byId("timeline"), cell.overview, cell.faults, shown.frame);
  const embedded = cell.frames.map((frame) => [frame.frame, frame.mean_rate]);
  chart.dots(embedded, "#1d273355", 9);
  chart.svg.onclick = (event) => {
    const distance = (frame) => Math.abs(frame.frame - chart.xAt(event));
    byId("frame").value = cell.frames.reduce((best, frame) => (distance(frame) < distance(best) ? frame : best)).frame;
    showFrame();
  };
}

function showFrame() {
  const frame = pickedFrame();
  byId("causes").textContent = frame.causes.length ? `${frame.status}: ${frame.causes.join("; ")}` : "";
  byId("matrix-title").textContent = `${frame.matrix.title}, with the pairing boxed`;
  offerUsers(frame);
  showTimeline(frame);
  drawMatrix(byId("matrix"), frame.matrix, frame.pairing);
  drawPackets(byId("packets"), frame);
  drawLadder(byId("ladder"), frame.messages);
  showUser();
}

function showSummary() {
  document.title = cell.title;
  byId("title").textContent = cell.title;
  byId("headline").textContent = cell.headline;
  for (const [label, value, interval, meaning, name] of cell.metrics) {
    const row = add(byId("metrics"), "tr");
    row.title = name;
    for (const text of [label, value, interval, meaning]) add(row, "td", text);
  }
  for (const line of cell.tallies) add(byId("tallies"), "p", line).classList.add("note");
}

function whichFramesAreHere() {
  if (cell.frames.length === cell.frame_count) return "Click a frame to show it.";
  const thinned = cell.overview.length < cell.frame_count ? " The line joins the worst frame of each stretch." : "";
  return (
    `${cell.frames.length} of ${cell.frame_count} frames are in this page, the worst among them. ` +
    `Click a grey dot to show one, or add others with tssa report --frame.${thinned}`
  );
}

function offerFrames() {
  const options = cell.frames.map(({ frame, mean_rate, status }) => {
    const warning = status === "ok" ? "" : `, ⚠ ${status}`;
    return new Option(`${frame}: ${mean_rate.toFixed(2)} bit/s/Hz${warning}`, frame);
  });
  byId("frame").replaceChildren(...options);
  byId("frame").value = cell.first;
  byId("embedded").textContent = whichFramesAreHere();
}

function pickOnMap({ target }) {
  const node = target.closest("[data-node]");
  if (!node) return;
  // The pickers are named for the roles.
  const [role, index] = node.dataset.node.split("-");
  byId(role).value = index;
  byId(role).onchange();
}

showSummary();
offerFrames();
drawKey(byId("key"));
byId("over-time").hidden = !cell.history.length;
byId("frame").onchange = showFrame;
byId("user").onchange = showUser;
byId("rru").onchange = showRru;
byId("map").onclick = pickOnMap;
window.onresize = showFrame;
showFrame();
