// What changes with time: the hazard, the plan, flows, queues, vehicles and shelters.

import { isDuring, lastUpTo } from "./data.js";
import { drawControlPoint, strokeLinks } from "./scenery.js";

const FLEET = 3; // this kind of driver and those after it are drawn large
// By kind of driver. Shapes differ as well as colours.
export const DRIVERS = [
  { name: "Evacuee", colour: "#1c2530", size: 1, mark: disc },
  { name: "Not complying", colour: "#a4129b", size: 1.7, mark: triangle },
  { name: "Other traffic", colour: "#7b828b", size: 1, mark: square },
  { name: "Emergency vehicle", colour: "#00704f", size: 1, mark: cross },
  { name: "Bus", colour: "#0b4fc4", size: 1, mark: diamond },
];

function disc(path, x, y, size) {
  path.moveTo(x + size, y);
  path.arc(x, y, size, 0, 2 * Math.PI);
}

function square(path, x, y, size) {
  path.rect(x - size, y - size, 2 * size, 2 * size);
}

function triangle(path, x, y, size) {
  path.moveTo(x, y - size);
  path.lineTo(x + size, y + 0.8 * size);
  path.lineTo(x - size, y + 0.8 * size);
  path.lineTo(x, y - size);
}

function diamond(path, x, y, size) {
  path.moveTo(x, y - size);
  path.lineTo(x + size, y);
  path.lineTo(x, y + size);
  path.lineTo(x - size, y);
  path.lineTo(x, y - size);
}

function cross(path, x, y, size) {
  path.rect(x - size, y - size / 3, 2 * size, size / 1.5);
  path.rect(x - size / 3, y - size, size / 1.5, 2 * size);
}

export function drawTraffic(context, view, run, time, style) {
  const { palette } = style;
  context.clearRect(0, 0, view.width, view.height);
  drawHazard(context, view, time, palette);
  Object.entries(run.changes).forEach(([name, links], layer) => {
    if (name === "reversed" && time < run.reversalStart) return;
    strokeLinks(context, view, links, palette[name], (3.6 - 0.6 * layer) * view.stroke + 1);
  });
  drawFlows(context, view, run, time, style);
  strokeLinks(context, view, run.closedAt(time), palette.closed, Math.max(0.8 * view.stroke, 1.5), [2, 3]);
  drawVehicles(context, view, run, time);
  for (const place of run.controlPoints) drawControlPoint(context, ...view.place(place), palette.ink);
  view.map.exits.forEach(({ place, capacity, lost }, exit) => {
    const filled = capacity === null ? null : capacity ? run.read(run.atExits, exit, time) / capacity : 1;
    const colour = isDuring(lost, time) ? palette.closed : palette.exit;
    drawExit(context, ...view.place(place), filled, colour, view.map.exits.length > 30 ? 4.5 : 6.5);
  });
}

// A shelter is a square that fills from the bottom.
export function drawExit(context, x, y, filled, colour, size) {
  context.beginPath();
  (filled === null ? disc : square)(context, x, y, size);
  const [inside, edge] = filled === null ? [colour, "#fff"] : ["#fff", colour];
  Object.assign(context, { fillStyle: inside, strokeStyle: edge, lineWidth: 1.5 });
  context.fill();
  context.stroke();
  context.fillStyle = colour;
  if (filled) context.fillRect(x - size, y + size, 2 * size, -2 * size * Math.min(filled, 1));
}

function drawHazard(context, view, time, palette) {
  if (!view.map.hazard) return;
  const { times, first, start, points } = view.map.hazard;
  const outline = lastUpTo(times, time);
  if (outline < 0) return;
  const place = (point) => view.place([points[2 * point], points[2 * point + 1]]);
  context.beginPath();
  for (let ring = first[outline]; ring < first[outline + 1]; ring++) {
    context.moveTo(...place(start[ring]));
    for (let point = start[ring] + 1; point < start[ring + 1]; point++) context.lineTo(...place(point));
  }
  Object.assign(context, { fillStyle: `${palette.hazard}40`, strokeStyle: palette.hazard, lineWidth: 1 });
  context.fill();
  context.stroke();
}

function drawFlows(context, view, run, time, { palette, busy }) {
  const paths = { flowing: new Path2D(), busy: new Path2D(), queue: new Path2D() };
  run.used.forEach((link, row) => {
    if (!view.isVisible[link]) return;
    const [queue, flow] = [run.queueAt(link, time), run.flowAt(link, time)];
    if (queue < 1 && (flow > 0 || run.read(run.count, row, time) > 0)) {
      view.trace(flow >= busy * run.capacity[link] ? paths.busy : paths.flowing, link);
    }
    if (queue > 0) view.trace(paths.queue, link, 1 - queue);
  });
  Object.entries(paths).forEach(([name, path], layer) => {
    Object.assign(context, { strokeStyle: palette[name], lineWidth: view.stroke * (1 + 0.3 * layer) });
    context.stroke(path);
  });
}

function drawVehicles(context, view, run, time) {
  const paths = DRIVERS.map(() => new Path2D());
  const usual = 0.3 + 0.33 * view.stroke;
  run.eachVehicle(time, view.map.freeTime, (link, along, driver) => {
    if (!view.isVisible[link]) return;
    const [x, y] = view.along(link, along);
    DRIVERS[driver].mark(paths[driver], x, y, driver >= FLEET ? 6 : usual * DRIVERS[driver].size);
  });
  paths.forEach((path, driver) => {
    Object.assign(context, { fillStyle: DRIVERS[driver].colour, strokeStyle: "#fff", lineWidth: 3 });
    if (driver >= FLEET) context.stroke(path);
    context.fill(path);
  });
}
