// What the scheduler saw: a tile for each RF chain and user, with the chosen pairs boxed.

import { BLUE, cell, extent, label, newDrawing, range, shape } from "./base.js";

// The room for the RRUs' and the users' names, in pixels.
const NAMES_LEFT = 52;
const NAMES_TOP = 16;

export function drawMatrix(target, { title, names, values }, pairing) {
  const width = (target.clientWidth - NAMES_LEFT - 2) / cell.users;
  const height = Math.min(28, 300 / names.length);
  const svg = newDrawing(target, target.clientWidth, NAMES_TOP + 2 + height * names.length, title);
  const tile = (rru, user) => ({ x: NAMES_LEFT + width * user, y: NAMES_TOP + height * rru, width, height });
  const textX = (user) => NAMES_LEFT + width * (user + 0.5);
  const textY = (rru) => NAMES_TOP + 4 + height * (rru + 0.5);

  // Where the tiles are small, only some rows and columns are named.
  for (const user of range(cell.users)) {
    if (user % Math.ceil(50 / width) === 0) label(svg, textX(user), 11, `user-${user}`);
  }
  for (const rru of range(names.length)) {
    if (rru % Math.ceil(13 / height) === 0) label(svg, 0, textY(rru), names[rru], "start");
  }
  const [low, high] = extent(values.flat());
  values.forEach((row, rru) => {
    row.forEach((value, user) => {
      if (value === null) return;
      const opacity = 0.04 + (0.5 * (value - low)) / (high - low || 1);
      const square = shape(svg, "rect", { ...tile(rru, user), fill: BLUE, opacity });
      shape(square, "title", {}, `${names[rru]}, user-${user}: ${value}`);
      if (width > 34 && height > 13) label(svg, textX(user), textY(rru), value);
    });
  });
  for (const [rru, user] of pairing) {
    const box = { fill: "none", stroke: "black", "stroke-width": 2, "data-pair": `${rru} ${user}` };
    shape(svg, "rect", { ...tile(rru, user), ...box });
  }
}
