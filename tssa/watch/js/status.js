// The bar at the top: how the run stands, how fast it goes, and the buttons that steer it.

import { byId, cell } from "../../report/js/base.js";
import { command } from "./connection.js";

const STATE_NAMES = {
  playing: "Running",
  paused: "Paused",
  waiting: "Waiting for nodes",
  done: "Ended",
  running: "Unfinished",
  interrupted: "Interrupted",
  failed: "Failed",
};

function paceReached({ state, frames_per_s }) {
  if (state !== "playing" || !frames_per_s) return "";
  const ofRealTime = (frames_per_s * cell.frame_ms) / 1000;
  return `It reaches ${Number(frames_per_s.toPrecision(2))} frames/s, or ${ofRealTime.toPrecision(2)} × real time.`;
}

function showPace(news) {
  const picker = byId("pace");
  const limit = String(news.pace ?? "");
  const offered = [...picker.options].some((option) => option.value === limit);
  if (!offered) picker.add(new Option(`at most ${limit} × real time`, limit));
  if (document.activeElement !== picker) picker.value = limit;
  byId("reached").textContent = paceReached(news);
}

// It draws nothing, so it also serves a tab in the background, whose title then tells of the run's end.
export function showStatus(news) {
  const state = STATE_NAMES[news.state];
  byId("state").textContent = news.frame ? `${state}, frame ${news.frame.frame}` : state;
  document.title = news.live ? cell.title : `${state}: ${cell.title}`;
  byId("live").hidden = !news.live;
  byId("pause").textContent = news.state === "paused" ? "Resume" : "Pause";
  byId("pause").onclick = () => command({ command: news.state === "paused" ? "resume" : "pause" });
  showPace(news);
}

export function setUpSteering() {
  byId("step").onclick = () => command({ command: "step" });
  byId("stop").onclick = () => command({ command: "stop" });
  byId("pace").onchange = () => command({ command: "pace", pace: Number(byId("pace").value) || null });
}
