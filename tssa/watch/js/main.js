// The live page: it draws each snapshot that the server sends, and then asks for the next.

import { byId, cell } from "../../report/js/base.js";
import { drawLadder } from "../../report/js/ladder.js";
import { drawKey, drawMap } from "../../report/js/map.js";
import { drawPackets } from "../../report/js/packets.js";
import { drawTimeline } from "../../report/js/timeline.js";
import { drawHeard, drawHistory } from "../../report/js/user.js";
import { ask, connect, say, wish } from "./connection.js";
import { setUpFaults, showFaults, showNodes } from "./faults.js";
import { seek, setUpPlayer, showPlayer } from "./player.js";
import { setUpSteering, showStatus } from "./status.js";

const SNAPSHOTS_KEPT = 150;

// The server's last message, and the frames that were drawn before it.
let latest = null;
let framesSeen = [];
let watchedLive = false;
let selectedNode = "user-0";

// Drawing costs the machine that the cell may be running on, so what is scrolled out of view waits for a pause.
function worthDrawing(id) {
  const { top, bottom } = byId(id).closest("section").getBoundingClientRect();
  return latest.state !== "playing" || (top < innerHeight && bottom > 0);
}

function drawChosenUser(frame) {
  const user = frame.users[wish.user];
  // Just after a click, the snapshot is still of another user.
  if (!user) return;
  byId("who").textContent = `user-${wish.user}, and what it heard of rru-${user.heard_from}`;
  byId("explanation").textContent = user.explanation;
  byId("causes").textContent = frame.causes.join("; ");
  if (worthDrawing("heard")) drawHeard(byId("heard"), frame, wish.user, user.heard_from);
  if (worthDrawing("history") && cell.dwell_frames > 1) drawHistory(byId("history"), framesSeen, wish.user, -1);
  if (worthDrawing("ladder")) drawLadder(byId("ladder"), frame.messages);
}

function drawLatest() {
  if (!latest) return;
  const { frame, live } = latest;
  showFaults(latest);
  if (!frame) return;
  framesSeen = [...framesSeen.filter((earlier) => earlier.frame < frame.frame).slice(-SNAPSHOTS_KEPT), frame];
  const chart = drawTimeline(byId("timeline"), latest.points, latest.faults, live ? -1 : frame.frame, live ? 100 : 1);
  if (!live) chart.svg.onpointerdown = (event) => seek(Math.round(chart.xAt(event)));
  if (worthDrawing("map")) drawMap(byId("map"), frame, wish.user, framesSeen, selectedNode);
  showNodes(latest, selectedNode);
  drawPackets(byId("packets"), frame);
  drawChosenUser(frame);
}

function takeNews(news) {
  if (news.live && latest?.live === false) say("");
  latest = news;
  watchedLive ||= news.live;
  showStatus(news);
  showPlayer(news, watchedLive);
  // A hidden page gets no animation frame, and so asks for nothing more.
  requestAnimationFrame(() => {
    drawLatest();
    ask();
  });
}

// Returns whether to connect again.
function takeClosing() {
  if (["done", "failed", "interrupted"].includes(latest?.state)) {
    say("The run is over. tssa watch DIR replays it.");
    // Under Compose, an interrupted run goes on when its home BS returns.
    return latest.state === "interrupted";
  }
  byId("state").textContent = "Reconnecting …";
  return true;
}

function selectNode({ target }) {
  selectedNode = target.closest("[data-node]")?.dataset.node ?? selectedNode;
  if (selectedNode.startsWith("user")) wish.user = Number(selectedNode.split("-")[1]);
  drawLatest();
  ask();
}

document.title = cell.title;
byId("title").textContent = cell.title;
byId("headline").textContent = cell.headline;
byId("over-time").hidden = cell.dwell_frames === 1;
// Not a click, since the map is drawn anew between a press and its release.
byId("map").onpointerdown = selectNode;
byId("nodes").onclick = selectNode;
window.onresize = drawLatest;
drawKey(byId("key"));
setUpSteering();
setUpFaults();
setUpPlayer();
connect(takeNews, takeClosing);
