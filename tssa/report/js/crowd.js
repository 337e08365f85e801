// Who stands in the way, on the map: the blockers, the users' own bodies, and the lines of sight that they block.

import { cell, polyline, RED, shape, stroke, towards } from "./base.js";

export const PERSON_COLOUR = "#8d99a8";
export const VEHICLE_COLOUR = "#b8c2cf";
// Radii in pixels. A blocker is drawn as wide as its screen, unless that is too small to see.
const SMALLEST = 1.6;
const SMALLEST_IN_THE_WAY = 3.5;

// A frame has widths of its own only if the scenario gives sizes.
const radiusOf = (frame, at, kind, scale) => ((frame.blocker_width_m[at] ?? cell.blocker_width_m[kind]) * scale) / 2;

// All blockers of one kind and size are one path of round dots, since a thousand elements would slow the live page down.
export function drawBlockers({ svg, pixel, scale }, frame) {
  const vehicles = new Set(frame.vehicles);
  for (const [kind, colour] of [
    ["vehicle", VEHICLE_COLOUR],
    ["person", PERSON_COLOUR],
  ]) {
    const pathsByWidth = new Map();
    frame.blocker_xy.forEach((place, at) => {
      if (vehicles.has(at) !== (kind === "vehicle")) return;
      const width = 2 * Math.max(radiusOf(frame, at, kind, scale), SMALLEST);
      pathsByWidth.set(width, `${pathsByWidth.get(width) ?? ""}${polyline([pixel(place)])}h0`);
    });
    for (const [width, path] of pathsByWidth) {
      stroke(svg, path, colour, width, { "stroke-linecap": "round", opacity: 0.75, class: kind });
    }
  }
}

// An arc round each user, over the azimuths that its hand and body cover.
export function drawBodies({ svg, pixel, crowded }, frame) {
  if (!cell.body_deg) return;
  const [middleDeg, halfDeg] = cell.body_deg;
  frame.user_xy.forEach((place, user) => {
    if (frame.off_track.includes(user)) return;
    const point = (share) =>
      towards(pixel(place), frame.heading_deg[user] + middleDeg + share * halfDeg, crowded ? 6 : 10);
    const arc = polyline([-1, -0.75, -0.5, -0.25, 0, 0.25, 0.5, 0.75, 1].map(point));
    stroke(svg, arc, "#56616f", crowded ? 2 : 3.5, { "stroke-linecap": "round", class: "body" });
  });
}

// Each line is [RRU, user, loss in dB, worst blocker or null]. Those that `stressed` does not pick stay faint.
// Returns the labels of the losses, for drawNames, with the most important first.
export function drawObstructed({ svg, pixel, scale }, frame, lines, stressed) {
  const labels = [];
  for (const line of lines) {
    const [rru, user, lossDb, worst] = line;
    const [from, to] = [frame.rru_xy[rru], frame.user_xy[user]].map(pixel);
    const style = { "stroke-dasharray": "2 3", opacity: stressed(line) ? 1 : 0.4, class: "obstructed" };
    const drawn = stroke(svg, polyline([from, to]), RED, stressed(line) ? 1.6 : 1, style);
    shape(drawn, "title", {}, `rru-${rru} to user-${user}: ${lossDb} dB lost`);
    if (worst !== null) {
      const [cx, cy] = pixel(frame.blocker_xy[worst]);
      const radius = radiusOf(frame, worst, frame.vehicles.includes(worst) ? "vehicle" : "person", scale);
      const r = Math.max(radius, SMALLEST_IN_THE_WAY);
      shape(svg, "circle", { cx, cy, r, fill: RED, opacity: stressed(line) && r < 9 ? 1 : 0.45, class: "in-the-way" });
    }
    // Nearer to the user, where fewer lines cross.
    const [x, y] = [0, 1].map((axis) => 0.4 * from[axis] + 0.6 * to[axis]);
    const group = shape(svg, "g", { class: stressed(line) ? "loss stressed" : "loss" });
    labels.push({ name: `${rru}-${user}`, text: `−${lossDb} dB`, x, y, size: 0, group, first: stressed(line) });
  }
  return labels.sort((one, other) => other.first - one.first);
}
