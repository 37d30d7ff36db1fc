// The clearance curves under the scrubber.

import { clock } from "./data.js";
import { sizedContext } from "./view.js";

export const PANE_COLOURS = ["#0072b2", "#d55e00"];
const MARGIN = 8; // half the width of the scrubber's thumb
const TICK_MINUTES = [1, 2, 5, 10, 15, 30, 60, 120, 240, 360, 720, 1440];

export function drawTimeline(canvas, runs, time, end) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const context = sizedContext(canvas, width, height);
  const [span, floor] = [width - 2 * MARGIN, height - 16];
  const xOf = (seconds) => MARGIN + (span * seconds) / end;
  const yOf = (run, name, seconds) => floor - ((floor - 6) * run.tally(name, seconds)) / run.total;

  function curve(run, name, colour, dashes) {
    context.beginPath();
    for (let x = 0; x <= span; x += 2) context.lineTo(MARGIN + x, yOf(run, name, (end * x) / span));
    Object.assign(context, { strokeStyle: colour, lineWidth: dashes.length ? 1 : 2 });
    context.setLineDash(dashes);
    context.stroke();
  }

  context.fillStyle = "#f3f5f7";
  context.fillRect(MARGIN, 0, span, floor);
  context.fillStyle = "#dfeaf3";
  context.fillRect(MARGIN, 0, xOf(time) - MARGIN, floor);
  const least = (end / 60) * (60 / span);
  const tick = 60 * (TICK_MINUTES.find((minutes) => minutes >= least) ?? 1440 * Math.ceil(least / 1440));
  Object.assign(context, { font: "11px system-ui, sans-serif", fillStyle: "#59636f" });
  for (let seconds = 0; xOf(seconds) < width - 30; seconds += tick) {
    context.fillRect(xOf(seconds), floor, 1, 4);
    context.fillText(clock(seconds), xOf(seconds) + 3, height - 3);
  }
  curve(runs[0], "ready", "#6b7280", [4, 3]);
  runs.forEach((run, pane) => curve(run, "arrived", PANE_COLOURS[pane], []));
  context.fillStyle = "#1c2530";
  context.fillRect(xOf(time) - 1, 0, 2, floor);
  runs.forEach((run, pane) => {
    context.beginPath();
    context.arc(xOf(time), yOf(run, "arrived", time), 4.5, 0, 2 * Math.PI);
    context.fillStyle = PANE_COLOURS[pane];
    context.fill();
  });
}
