// What every drawing needs: the run's data, the colours, and small helpers for HTML and SVG.

export const byId = (id) => document.getElementById(id);

// What assembly.about says of the cell, and whatever else the page was given.
export const cell = JSON.parse(byId("data").textContent);

export const BLUE = "var(--blue)";
export const ORANGE = "var(--orange)";
export const RED = "var(--red)";
export const GREEN = "var(--green)";
export const GREY = "var(--grey)";
export const LINE = "var(--line)";
export const TRAIL = "var(--trail)";

// 0, 1, … count − 1.
export const range = (count) => [...Array(count).keys()];

// The lowest and the highest value. Null counts as no value.
export function extent(values) {
  let low = Infinity;
  let high = -Infinity;
  for (const value of values) {
    if (value === null) continue;
    low = Math.min(low, value);
    high = Math.max(high, value);
  }
  return [low, high];
}

// Adds an HTML element. Text goes in only as textContent, so users' text stays text.
export function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

// Adds an SVG element.
export function shape(parent, tag, attributes, text = "") {
  const element = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return element;
}

// Replaces the target's content with an empty drawing.
export function newDrawing(target, width, height, title) {
  target.replaceChildren();
  return shape(target, "svg", { width, height, role: "img", "aria-label": title });
}

// An SVG path through these [x, y] points.
export const polyline = (points) =>
  points.map(([x, y], i) => `${i ? "L" : "M"}${x.toFixed(1)} ${y.toFixed(1)}`).join("");

export const stroke = (svg, path, colour, width = 1, attributes = {}) =>
  shape(svg, "path", { d: path, fill: "none", stroke: colour, "stroke-width": width, ...attributes });

export const label = (svg, x, y, text, anchor = "middle") => shape(svg, "text", { x, y, "text-anchor": anchor }, text);

// Gives the target this many children to draw in, once.
export function panels(target, count) {
  while (target.children.length < count) add(target, "div");
  return target.children;
}

// The pixel that lies `length` from another, in a direction that counts anticlockwise from the right.
export function towards([x, y], degrees, length) {
  const radians = (degrees * Math.PI) / 180;
  return [x + length * Math.cos(radians), y - length * Math.sin(radians)];
}
