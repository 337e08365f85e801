// The cell from above: its nodes, their links, and each serving beam in its true shape.

import {
  add,
  BLUE,
  cell,
  extent,
  GREEN,
  GREY,
  LINE,
  label,
  newDrawing,
  ORANGE,
  polyline,
  RED,
  shape,
  stroke,
  TRAIL,
  towards,
} from "./base.js";
import { ticks } from "./chart.js";
import { drawBlockers, drawBodies, drawObstructed, PERSON_COLOUR } from "./crowd.js";
import { drawNames } from "./labels.js";

// With more nodes than this, they are drawn small, and only the selected one is named.
const CROWDED_FROM = 41;
const RRU_COLOUR = "#1d2733";
const CLUSTER_COLOUR = "#882255";

// The ranges of x and y in metres. Drawing another frame must not move the map, so they only grow.
const cellEdges = cell.cell_radius_m ? [-cell.cell_radius_m, cell.cell_radius_m] : [];
const walls = cell.area_m && [0, 1].map((axis) => extent(cell.area_m.map((corner) => corner[axis])));
let bounds = walls ?? [cellEdges, cellEdges];

// An empty map with room for these places. Its `pixel` turns [x, y] in metres into a place in the drawing.
function newMap(target, places) {
  bounds = bounds.map((ends, axis) => extent([...ends, ...places.map((place) => place[axis])]));
  const [spanX, spanY] = bounds.map(([low, high]) => Math.max(high - low, 1));
  const [middleX, middleY] = bounds.map(([low, high]) => (low + high) / 2);
  const width = target.clientWidth;
  const roomInWindow = Math.max(320, Math.min(720, innerHeight - 240));
  const height = Math.min(width, roomInWindow, Math.max(260, (width * spanY) / spanX));
  const scale = Math.min((width - 40) / spanX, (height - 40) / spanY);
  const svg = newDrawing(target, width, height, "Cell map");
  const pixel = ([x, y]) => [width / 2 + (x - middleX) * scale, height / 2 - (y - middleY) * scale];

  if (cell.cell_radius_m) {
    const [cx, cy] = pixel([0, 0]);
    shape(svg, "circle", { cx, cy, r: cell.cell_radius_m * scale, fill: "#fafcfe", stroke: LINE });
  }
  if (walls) {
    const [[west, east], [south, north]] = walls;
    const [x, y] = pixel([west, north]);
    const size = { width: (east - west) * scale, height: (north - south) * scale };
    shape(svg, "rect", { x, y, ...size, fill: "#fafcfe", stroke: LINE, class: "area" });
  }
  // A round length of up to a fifth of the map.
  const metres = ticks([0, spanX / 5], 1.01).at(-1) || ticks([0, spanX / 5], 3).at(-1);
  stroke(svg, `M4 ${height - 6}h${metres * scale}`, GREY, 2);
  label(svg, 4, height - 11, `${metres} m`, "start");
  return { svg, width, height, pixel, scale };
}

// Returns the labels of the blocked lines.
function drawLinks(map, frame, chosenUser) {
  const { svg, pixel, crowded } = map;
  const path = (links) =>
    links.map(([rru, user]) => polyline([frame.rru_xy[rru], frame.user_xy[user]].map(pixel))).join("");
  const ofInterest = ([rru, user]) => user === chosenUser || frame.rru[user] === rru;
  const blocked = crowded ? frame.blocked.filter(ofInterest) : frame.blocked;
  const serving = frame.rru.map((rru, user) => [rru, user]).filter(([rru]) => rru !== null);
  const isClear = ([rru, user]) => !frame.obstructed.some((line) => line[0] === rru && line[1] === user);
  stroke(svg, path(frame.los.filter(ofInterest).filter(isClear)), GREEN, 1, { "stroke-dasharray": "5 3" });
  stroke(svg, path(blocked), RED, 1, { "stroke-dasharray": "2 3" });
  stroke(svg, path(serving), GREY, 0.5);
  const obstructed = frame.obstructed.filter((line) => !frame.off_track.includes(line[1]));
  const stressed = ([rru, user]) => (crowded ? user === chosenUser : ofInterest([rru, user]));
  return drawObstructed(map, frame, crowded ? obstructed.filter(ofInterest) : obstructed, stressed);
}

// A beam is a list of amplitudes in percent, evenly spaced round its array.
function drawBeams({ svg, pixel, height, crowded }, frame, chosenUser) {
  frame.beams.forEach((beam, user) => {
    if (!beam) return;
    const rru = frame.rru[user];
    const from = pixel(frame.rru_xy[rru]);
    const to = pixel(frame.user_xy[user]);
    const longest = height / (crowded && user !== chosenUser ? 16 : 4);
    const length = Math.max(22, Math.min(Math.hypot(to[0] - from[0], to[1] - from[1]), longest));
    const lobe = (amplitudes, centre, facingDeg, size, colour, name) => {
      const outline = amplitudes.map((percent, i) =>
        towards(centre, facingDeg + (360 * i) / amplitudes.length, (size * percent) / 100),
      );
      stroke(svg, `${polyline(outline)}Z`, colour, 0.8, { fill: colour, "fill-opacity": 0.22, class: name });
    };
    lobe(beam, from, frame.rotation_deg[rru], length, user === chosenUser ? ORANGE : BLUE, "beam");
    const ownBeam = frame.user_beams[user];
    if (ownBeam) lobe(ownBeam, to, frame.heading_deg[user], height / (crowded ? 32 : 13), GREEN, "user-beam");
  });
}

// A spoke for each strong cluster of the chosen user's link, as long as its amplitude.
function drawClusters({ svg, pixel, height }, frame, chosenUser) {
  const user = frame.users[chosenUser];
  if (!user) return;
  const from = pixel(frame.rru_xy[user.heard_from]);
  for (const [azimuthDeg, share] of user.links[user.heard_from].clusters) {
    const spoke = polyline([from, towards(from, azimuthDeg, (Math.sqrt(share) * height) / 2)]);
    stroke(svg, spoke, CLUSTER_COLOUR, 2, { class: "cluster" });
  }
}

function drawRru({ group, x, y, size }, rotationDeg) {
  if (cell.facing_deg === null) {
    shape(group, "rect", { x: x - size, y: y - size, width: 2 * size, height: 2 * size, rx: 2, fill: RRU_COLOUR });
    return;
  }
  const corner = (turnDeg, length) => towards([x, y], rotationDeg + cell.facing_deg + turnDeg, length * size);
  const arrowhead = polyline([corner(0, 1.9), corner(115, 1.2), corner(245, 1.2)]);
  shape(group, "path", { d: arrowhead, class: "facing", fill: RRU_COLOUR });
}

function drawCross({ group, x, y, size }) {
  const path = `M${x - size} ${y - size}l${2 * size} ${2 * size}m0 ${-2 * size}l${-2 * size} ${2 * size}`;
  stroke(group, path, RED, 3, { class: "absent" });
}

function drawNodes({ svg, pixel, width, height, crowded }, frame, selected, losses) {
  const size = crowded ? 4 : 6.5;
  const nodes = [];
  const place = (name, metres, drawSymbol) => {
    const [x, y] = pixel(metres);
    const node = { name, x, y, size, group: shape(svg, "g", { "data-node": name }) };
    shape(node.group, "title", {}, name);
    // It also makes the node easier to hit.
    const ring = { fill: "transparent", stroke: name === selected ? ORANGE : "none", "stroke-width": 2 };
    shape(node.group, "circle", { cx: x, cy: y, r: 2 * size, ...ring });
    if (frame.absent.includes(name)) drawCross(node);
    else drawSymbol(node);
    nodes.push(node);
  };
  frame.rru_xy.forEach((metres, rru) => {
    place(`rru-${rru}`, metres, (node) => drawRru(node, frame.rotation_deg[rru]));
  });
  frame.user_xy.forEach((metres, user) => {
    if (frame.off_track.includes(user)) return;
    const fill = frame.rru[user] === null ? GREY : GREEN;
    place(`user-${user}`, metres, ({ group, x, y }) => shape(group, "circle", { cx: x, cy: y, r: size, fill }));
  });
  const first = nodes.filter((node) => node.name === selected);
  const others = crowded ? [] : nodes.filter((node) => node.name !== selected);
  drawNames(nodes, [...first, ...others, ...losses], width, height);
}

// `history` has the users' places in other frames, and `selected` is the name of the node to ring.
export function drawMap(target, frame, chosenUser, history, selected) {
  if (!frame.rru_xy.length) {
    target.replaceChildren("The channel data has no positions, so there is no map.");
    return;
  }
  const episodeOf = (moment) => Math.floor(moment.frame / cell.dwell_frames);
  const moments = history.filter((moment) => episodeOf(moment) === episodeOf(frame));
  const passed = moments.flatMap((moment) => moment.user_xy);
  const places = [...frame.rru_xy, ...frame.user_xy, ...passed, ...cell.tracks.flat()];
  const map = { ...newMap(target, places), crowded: cell.rrus + cell.users >= CROWDED_FROM };
  for (const track of cell.tracks) stroke(map.svg, polyline(track.map(map.pixel)), LINE, 1.5, { class: "track" });
  for (const user of frame.user_xy.keys()) {
    const trail = polyline(moments.map((moment) => map.pixel(moment.user_xy[user])));
    stroke(map.svg, trail, TRAIL, user === chosenUser ? 4 : 2.5, { class: "trail" });
  }
  drawBlockers(map, frame);
  drawBeams(map, frame, chosenUser);
  const losses = drawLinks(map, frame, chosenUser);
  drawClusters(map, frame, chosenUser);
  drawBodies(map, frame);
  drawNodes(map, frame, selected, losses);
}

export function drawKey(target) {
  const entries = [
    [cell.facing_deg === null ? "■ RRU" : "▶ RRU, the way it faces", "inherit"],
    ["● user", GREEN],
    ["● not served", GREY],
    ["✕ gone", RED],
    ["◢ beam (amplitude)", BLUE],
    ["◢ chosen user's beam", ORANGE],
    ["╌ line of sight", GREEN],
    [cell.has_crowd || cell.body_deg ? `┄ blocked by ${cell.blocked_db} dB or more` : "┄ blocked", RED],
    ["━ path", TRAIL],
  ];
  if (cell.has_crowd) entries.push(["• blocker", PERSON_COLOUR], ["● most in the way", RED]);
  if (cell.body_deg) entries.push(["◠ its own body", GREY]);
  if (cell.has_user_arrays) entries.push(["◢ a user's own beam", GREEN]);
  if (cell.has_clusters) entries.push(["─ its link's clusters", CLUSTER_COLOUR]);
  for (const [text, colour] of entries) {
    add(target, "span", text).style.color = colour;
    target.append(" ");
  }
}
