// A table of each user's packets in one frame.

import { add, cell } from "./base.js";

const PACKET_COLUMNS = {
  goodput_mbps: "goodput (Mbit/s)",
  mcs: "MCS",
  ...(cell.delay_budget_ms && { queued_kb: "queue (kB)", latency_ms: "latency (ms)" }),
};

export function drawPackets(table, frame) {
  table.closest("[data-of-traffic]").hidden = !cell.has_traffic;
  if (!cell.has_traffic) return;
  table.replaceChildren();
  const heading = add(table, "tr");
  for (const title of ["", ...Object.values(PACKET_COLUMNS)]) add(heading, "th", title);
  for (let user = 0; user < cell.users; user++) {
    const row = add(table, "tr");
    add(row, "td", `user-${user}`);
    for (const key of Object.keys(PACKET_COLUMNS)) add(row, "td", frame[key][user]?.toFixed(1) ?? "–");
    row.classList.toggle("trouble", frame.latency_ms[user] > (cell.delay_budget_ms ?? Infinity));
  }
}
