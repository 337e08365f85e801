// A frame's messages, as arrows between a lane for each node.

import { GREY, LINE, label, newDrawing, ORANGE, RED, shape, stroke } from "./base.js";

const LANE_ORDER = ["home", "rru", "channel", "user"];
// In pixels: the column of message types, and the height of a message.
const TYPES_WIDTH = 160;
const RUNG_HEIGHT = 13;

function laneRank(name) {
  const [role, index] = name.split("-");
  return LANE_ORDER.indexOf(role) * 1e4 + (Number(index) || 0);
}

function rungColour(lost, trouble) {
  if (lost) return RED;
  return trouble ? ORANGE : GREY;
}

// Messages are [sender, receiver, type, fate, content, trouble].
export function drawLadder(target, messages) {
  const names = new Set(messages.flatMap((message) => message.slice(0, 2)));
  const lanes = [...names].sort((a, b) => laneRank(a) - laneRank(b));
  const laneWidth = Math.max(46, (target.clientWidth - TYPES_WIDTH - 20) / lanes.length);
  const height = RUNG_HEIGHT * messages.length;
  const svg = newDrawing(target, TYPES_WIDTH + laneWidth * lanes.length, 26 + height, "Message ladder");
  const laneX = (name) => TYPES_WIDTH + laneWidth * (lanes.indexOf(name) + 0.5);
  for (const name of lanes) {
    label(svg, laneX(name), 11, name);
    stroke(svg, `M${laneX(name)} 16v${height + 8}`, LINE);
  }
  messages.forEach(([sender, receiver, type, fate, content, trouble], row) => {
    const [from, to] = [laneX(sender), laneX(receiver)];
    const y = 26 + RUNG_HEIGHT * row;
    const lost = fate !== "delivered";
    const back = to > from ? -6 : 6;
    const head = lost ? "m-4 -4l8 8m0 -8l-8 8" : `m${back} -3L${to} ${y}l${back} 3`;
    const group = shape(svg, "g", {});
    shape(group, "title", {}, [`${type}: ${sender} → ${receiver}`, content, trouble].join("\n").trim());
    stroke(group, `M${from} ${y}H${to}${head}`, rungColour(lost, trouble), 1.4, { "pointer-events": "all" });
    const typeAbove = messages[row - 1]?.[2];
    if (type !== typeAbove) label(group, 0, y + 4, type, "start");
    if (lost) label(group, (from + to) / 2, y - 2, trouble.slice(0, 40)).style.fill = RED;
  });
}
