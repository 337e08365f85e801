// The rate and the outage over the frames, with the faults marked.

import { BLUE, extent, GREY, ORANGE, panels, RED } from "./base.js";
import { Chart } from "./chart.js";

const MOST_FAULTS_SHOWN = 40;

// Points are [frame, mean rate, beam outage, status]. The axis spans `leastFrames` or more. Returns the rate's chart.
export function drawTimeline(target, points, faults, shownFrame, leastFrames = 1) {
  const [upper, lower] = panels(target, 2);
  const [first, last] = extent(points.map(([frame]) => frame));
  const frames = { x: [first, Math.max(last, first + leastFrames)], xTitle: "frames" };
  const topRate = Math.ceil(extent(points.map(([, rate]) => rate))[1]);
  const rates = new Chart(upper, { ...frames, title: "Mean rate (bit/s/Hz)", y: [0, topRate], height: 125 });
  const outages = new Chart(lower, { ...frames, title: "Share in beam outage", y: [0, 1], height: 85 });

  faults.slice(-MOST_FAULTS_SHOWN).forEach((fault, row) => {
    rates.band(fault.first, fault.last ?? last, fault.text.split(" ")[0], row);
    outages.band(fault.first, fault.last ?? last);
  });
  const withStatus = (wanted) => points.filter(([, , , status]) => status === wanted);
  const outagePoints = points.map(([frame, , outage]) => [frame, outage]);
  rates.line(points, BLUE);
  rates.dots(withStatus("degraded"), ORANGE);
  rates.dots(withStatus("failed"), RED);
  outages.line(outagePoints, GREY);
  rates.mark(shownFrame, "black");
  outages.mark(shownFrame, "black");
  return rates;
}
