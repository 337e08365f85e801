// Finds each node's name a place on the map where it covers no other name and no node.

import { label } from "./base.js";

// Upper bounds for the 11 px font, in pixels. Measuring each text would make the browser lay the page out again.
const LETTER_WIDTH = 6.6;
const TEXT_HEIGHT = 14;
// The sides of a node to try, as steps right and down: above, below, right, left, and then the corners.
const SIDES = [
  [0, -1],
  [0, 1],
  [1, 0],
  [-1, 0],
  [1, -1],
  [-1, -1],
  [1, 1],
  [-1, 1],
];

// A name keeps its side from one snapshot to the next while it can, so that it does not jump about.
const lastSide = new Map();

const boxAround = (x, y, width, height) => ({
  left: x - width / 2,
  right: x + width / 2,
  top: y - height / 2,
  bottom: y + height / 2,
});

const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;

// Nodes are {name, x, y, size, group}, and `named` are those to label, the most important first.
// One that has a `text` shows that in place of its name.
// A name that finds no place is left out. Its node still shows it as a tooltip.
export function drawNames(nodes, named, width, height) {
  const taken = nodes.map(({ x, y, size }) => boxAround(x, y, 2 * size, 2 * size));
  const isFree = (box) =>
    box.left >= 0 &&
    box.top >= 0 &&
    box.right <= width &&
    box.bottom <= height &&
    !taken.some((it) => overlap(it, box));
  for (const { name, text = name, x, y, size, group } of named) {
    const textWidth = LETTER_WIDTH * text.length;
    const gap = 1.6 * size + 2;
    const boxOn = ([right, down]) =>
      boxAround(x + right * (gap + textWidth / 2), y + down * (gap + TEXT_HEIGHT / 2), textWidth, TEXT_HEIGHT);
    const side = [lastSide.get(name) ?? SIDES[0], ...SIDES].find((candidate) => isFree(boxOn(candidate)));
    if (!side) continue;
    const box = boxOn(side);
    lastSide.set(name, side);
    taken.push(box);
    label(group, (box.left + box.right) / 2, box.bottom - 3, text);
  }
}
