// The slider and the Play button, for a run that has ended.

import { byId, cell } from "../../report/js/base.js";
import { ask, wish } from "./connection.js";

const PLAYER_STEP_MS = 200;

let lastFrame = 0;
let playerTimer = null;

function togglePlaying() {
  if (playerTimer) {
    clearInterval(playerTimer);
    playerTimer = null;
  } else {
    if (wish.frame === lastFrame) wish.frame = 0;
    // Users who stay are shown in real time. Otherwise each frame is a cell of its own, and none is passed over.
    const stride = cell.dwell_frames > 1 ? Math.ceil(PLAYER_STEP_MS / cell.frame_ms) : 1;
    playerTimer = setInterval(() => {
      if (!document.hidden) seek(wish.frame + stride);
    }, PLAYER_STEP_MS);
  }
  byId("play").textContent = playerTimer ? "Pause" : "Play";
}

export function seek(frame) {
  wish.frame = Math.max(0, Math.min(frame, lastFrame));
  if (wish.frame === lastFrame && playerTimer) togglePlaying();
  ask();
}

// `watchedLive` says whether this page has seen the run play. If so it stays at the end, and else starts over.
export function showPlayer({ live, frames }, watchedLive) {
  lastFrame = Math.max(0, frames - 1);
  byId("play").hidden = live;
  byId("slider").hidden = live;
  if (live) {
    // An interrupted run may have been taken up again.
    wish.frame = null;
    return;
  }
  wish.frame ??= watchedLive ? lastFrame : 0;
  byId("slider").max = lastFrame;
  byId("slider").value = wish.frame;
}

export function setUpPlayer() {
  byId("play").onclick = togglePlaying;
  byId("slider").oninput = () => seek(Number(byId("slider").value));
}
