// The clock, the controls and the legend.

import { clock, runsOf, unpack, whole } from "./data.js";
import { Pane } from "./pane.js";
import { drawControlPoint, drawRefused } from "./scenery.js";
import { PANE_COLOURS, drawTimeline } from "./timeline.js";
import { DRIVERS, drawExit } from "./traffic.js";
import { View, sizedContext } from "./view.js";

const SPEEDS = [1, 10, 30, 60, 120, 300, 600, 1200, 3600];
const USUAL_PLAYING_SECONDS = 90;
const PAN = 60; // pixels for a key
const byId = (id) => document.getElementById(id);

export class Player {
  constructor(style, map, runs, panes = Math.min(runs.length, 2)) {
    this.style = style;
    this.view = new View(map);
    this.isPlaying = this.hasPlayed = false;
    this.panes = Array.from({ length: panes }, () => new Pane(this));
    this.panes.forEach((pane, number) => {
      pane.find("select").style.borderLeft = `6px solid ${PANE_COLOURS[number]}`;
      byId("panes").append(pane.element);
    });
    byId("speed").append(...SPEEDS.map((speed) => new Option(`${speed}×`, speed)));
    this.on(byId("scrubber"), "input", (event) => this.seek(Number(event.target.value)));
    this.on(byId("play"), "click", () => this.toggle());
    this.on(byId("player"), "keydown", (event) => this.press(event));
    this.show(map, runs);
    new ResizeObserver(() => {
      const { clientWidth, clientHeight } = this.panes[0].map;
      if (!clientWidth) return;
      this.view.resize(clientWidth, clientHeight);
      this.drawSoon();
    }).observe(this.panes[0].map);
  }

  // Other runs, with the map where it was. So is the clock, once it has been used.
  show(map, runs) {
    this.view.show(map);
    this.runs = runs;
    this.end = byId("scrubber").max = Math.max(1, ...runs.map((run) => run.end));
    if (!this.hasPlayed) {
      this.time = runs.length ? busiestTime(runs[0]) : 0;
      byId("speed").value = SPEEDS.findLast((speed) => speed * USUAL_PLAYING_SECONDS <= this.end) ?? 1;
    }
    this.time = Math.min(this.time, this.end);
    this.panes.forEach((pane, number) => pane.show(number));
    byId("legend").replaceChildren();
    if (runs.length) fillLegend(runs, map, this.style);
    this.drawSoon();
  }

  // Whatever a listener changes is drawn.
  on(element, name, listener) {
    const listenAndDraw = (event) => {
      listener(event);
      this.drawSoon();
    };
    element.addEventListener(name, listenAndDraw, { passive: false });
  }

  seek(time) {
    this.time = Math.min(Math.max(time, 0), this.end);
    this.hasPlayed = true;
  }

  // The page opens on the busiest moment, and the first play is from the start.
  toggle() {
    if (!this.isPlaying && (!this.hasPlayed || this.time >= this.end)) this.seek(0);
    this.isPlaying = !this.isPlaying;
    this.lastDrawn = undefined;
  }

  press(event) {
    const isOwn = event.target.matches("select, input:not(#scrubber)") || (event.target.matches("button") && event.key === " ");
    if (isOwn || event.ctrlKey || event.metaKey || event.altKey) return;
    const [speed, view] = [byId("speed"), this.view];
    const faster = (change) => {
      speed.selectedIndex = Math.min(Math.max(speed.selectedIndex + change, 0), SPEEDS.length - 1);
    };
    const arrow = (right, down, otherwise) => () => (event.shiftKey ? view.pan(right, down) : otherwise());
    const action = {
      " ": () => this.toggle(),
      ArrowLeft: arrow(PAN, 0, () => this.seek(this.time - Number(speed.value))),
      ArrowRight: arrow(-PAN, 0, () => this.seek(this.time + Number(speed.value))),
      ArrowUp: arrow(0, PAN, () => faster(1)),
      ArrowDown: arrow(0, -PAN, () => faster(-1)),
      Home: () => this.seek(0),
      End: () => this.seek(this.end),
      "+": () => view.zoom(1.6),
      "=": () => view.zoom(1.6),
      "-": () => view.zoom(1 / 1.6),
      0: () => view.fit(),
    }[event.key];
    if (!action) return;
    event.preventDefault();
    action();
  }

  drawSoon() {
    this.request ??= requestAnimationFrame((now) => this.draw(now));
  }

  draw(now) {
    this.request = undefined;
    if (!this.view.width) return;
    if (this.isPlaying) {
      const passed = Math.min(now - (this.lastDrawn ?? now), 250) / 1000;
      this.seek(this.time + passed * byId("speed").value);
      [this.lastDrawn, this.isPlaying] = [now, this.time < this.end];
    }
    for (const pane of this.panes) if (!pane.element.hidden) pane.draw(this.time);
    const shown = this.panes.map((pane) => pane.run).filter(Boolean);
    if (shown.length) drawTimeline(byId("timeline").firstElementChild, shown, this.time, this.end);
    byId("play").textContent = this.isPlaying ? "Pause" : "Play";
    byId("clock").textContent = clock(this.time, true);
    byId("scrubber").value = Math.floor(this.time);
    byId("scrubber").setAttribute("aria-valuetext", clock(this.time));
    if (this.isPlaying) this.drawSoon();
  }
}

function busiestTime(run) {
  const times = Array.from({ length: 100 }, (_, step) => 60 * Math.floor((run.end * step) / 6000));
  const onRoad = (time) => run.tally("departed", time) - run.tally("arrived", time);
  return times.reduce((best, time) => (onRoad(time) > onRoad(best) ? time : best));
}

function fillLegend(runs, map, { palette, changes }) {
  function add(text, draw) {
    const [item, canvas] = [document.createElement("li"), document.createElement("canvas")];
    draw(sizedContext(canvas, 24, 14));
    item.append(canvas, text);
    byId("legend").append(item);
  }
  const bar = (colour, height, gap = 0) => (context) => {
    context.fillStyle = colour;
    for (let x = 0; x < 24; x += 3 + gap) context.fillRect(x, 7 - height / 2, 3, height);
  };

  add("Flowing", bar(palette.flowing, 4));
  add("Near capacity", bar(palette.busy, 4));
  add("Queue", bar(palette.queue, 6));
  for (const [name, text] of Object.entries(changes)) {
    if (runs.some((run) => run.changes[name])) add(text, bar(palette[name], 10));
  }
  if (runs.some((run) => run.closures.length)) add("Closed", bar(palette.closed, 3, 3));
  if (map.hazard) add("Hazard", bar(`${palette.hazard}40`, 14));
  if (map.zone.length) add("Zone", bar(palette.zone, 2, 3));
  if (map.refused.length) add("No way out", (context) => drawRefused(context, 12, 7, palette.zone));
  if (runs.some((run) => run.controlPoints.length)) {
    add("Control point", (context) => drawControlPoint(context, 12, 7, palette.ink));
  }
  for (const [text, filled] of [["Exit", null], ["Shelter, filling", 0.5]]) {
    if (map.exits.some((exit) => (exit.capacity === null) === (filled === null))) {
      add(text, (context) => drawExit(context, 12, 7, filled, palette.exit, 6));
    }
  }
  const isShown = (driver) => runs.some((run) => run.drivers.includes(driver));
  const sample = runs[0].sampledEvery > 1 ? ` (1 in ${whole(runs[0].sampledEvery)} shown)` : "";
  DRIVERS.forEach(({ name, colour, mark }, driver) => {
    if (!isShown(driver)) return;
    add(driver ? name : `${isShown(1) ? "Complying" : name}${sample}`, (context) => {
      mark(context, 12, 7, mark.name === "cross" ? 6 : 4);
      context.fillStyle = colour;
      context.fill();
    });
  });
}

// A report carries its payload. The app fetches its own.
if (byId("payload")) unpack(byId("payload").textContent).then((data) => new Player(data, data.map, runsOf(data)));
