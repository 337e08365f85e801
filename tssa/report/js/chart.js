// A pair of axes, with the marks that can be drawn on them.

import { LINE, label, newDrawing, polyline, RED, range, shape, stroke } from "./base.js";

const MARGIN = { left: 38, right: 14, top: 18, bottom: 20 };

// Round values within a range, about `most` of them or fewer.
export function ticks([low, high], most) {
  const roughStep = (high - low) / most;
  const unit = 10 ** Math.floor(Math.log10(roughStep));
  const step = unit * [1, 2, 5, 10].find((factor) => unit * factor >= roughStep);
  const first = Math.ceil(low / step);
  const last = Math.floor(high / step + 1e-9);
  return range(last - first + 1).map((i) => Number(((first + i) * step).toPrecision(10)));
}

// A range that has some width, also for one value or none.
function drawable([low, high]) {
  if (low < high) return [low, high];
  return low === high ? [low - 1, high + 1] : [0, 1];
}

// Its methods take points as [x, y] in the axes' own units, and leave out those whose y is null.
export class Chart {
  // `x` and `y` are the ranges. With `whole`, the y axis has only whole numbers.
  constructor(target, { title, x, y, xTitle, height = 130, whole = false }) {
    this.width = target.clientWidth;
    this.height = height;
    this.x = drawable(x);
    this.y = drawable(y);
    this.svg = newDrawing(target, this.width, height, title);
    this.floor = height - MARGIN.bottom;
    for (const value of ticks(this.y, whole ? Math.min(4, this.y[1] - this.y[0]) : 4)) {
      stroke(this.svg, `M${MARGIN.left} ${this.pixelY(value)}H${this.width - MARGIN.right}`, LINE);
      label(this.svg, MARGIN.left - 4, this.pixelY(value) + 4, value, "end");
    }
    for (const value of ticks(this.x, Math.min(this.width / 80, this.x[1] - this.x[0]))) {
      label(this.svg, this.pixelX(value), height - 5, value);
    }
    label(this.svg, 0, 11, xTitle ? `${title}, over ${xTitle}` : title, "start");
  }

  pixelX(value) {
    const share = (value - this.x[0]) / (this.x[1] - this.x[0]);
    return MARGIN.left + share * (this.width - MARGIN.left - MARGIN.right);
  }

  pixelY(value) {
    const share = (value - this.y[0]) / (this.y[1] - this.y[0]);
    return this.floor - share * (this.floor - MARGIN.top);
  }

  // The x value under the pointer.
  xAt(event) {
    const pixels = event.clientX - this.svg.getBoundingClientRect().left - MARGIN.left;
    return this.x[0] + (pixels / (this.width - MARGIN.left - MARGIN.right)) * (this.x[1] - this.x[0]);
  }

  pixels(points) {
    return points.filter(([, y]) => y !== null).map(([x, y]) => [this.pixelX(x), this.pixelY(y)]);
  }

  line(points, colour) {
    stroke(this.svg, polyline(this.pixels(points)), colour, 1.3);
  }

  // One path of strokes without length, which is much quicker to draw than a circle for each.
  dots(points, colour, size = 3.5) {
    const path = this.pixels(points).map((point) => `${polyline([point])}h0`);
    stroke(this.svg, path.join(""), colour, size, { "stroke-linecap": "round" });
  }

  stems(points, colour) {
    const path = this.pixels(points).map((point) => `${polyline([point])}V${this.floor}`);
    stroke(this.svg, path.join(""), colour, Math.max(1, Math.min(8, this.width / points.length / 3)));
  }

  // An upright line at one x value.
  mark(value, colour, attributes) {
    if (value < this.x[0] || value > this.x[1]) return;
    stroke(this.svg, `M${this.pixelX(value)} ${MARGIN.top}V${this.floor}`, colour, 1.5, attributes);
  }

  // Shades a range of x. Captions take four rows in turn, so that those of neighbouring bands stay apart.
  band(from, to, caption, row) {
    if (to < this.x[0] || from > this.x[1]) return;
    const start = this.pixelX(Math.max(from, this.x[0]));
    const width = Math.max(2, this.pixelX(Math.min(to, this.x[1])) - start);
    shape(this.svg, "rect", {
      x: start,
      y: MARGIN.top,
      width,
      height: this.floor - MARGIN.top,
      fill: RED,
      opacity: 0.1,
    });
    if (!caption) return;
    const nearTheEnd = start > this.width * 0.7;
    const y = this.floor - 4 - 12 * (row % 4);
    label(this.svg, start + (nearTheEnd ? -3 : 3), y, caption, nearTheEnd ? "end" : "start");
  }
}
