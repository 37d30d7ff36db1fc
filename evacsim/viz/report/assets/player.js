// The clock, the controls and the legend.

import { Run, clock, unpack, whole } from "./data.js";
import { Pane } from "./pane.js";
import { drawControlPoint, drawRefused } from "./scenery.js";
import { PANE_COLOURS, drawTimeline } from "./timeline.js";
import { DRIVERS, drawExit } from "./traffic.js";
import { View, sizedContext } from "./view.js";

const SPEEDS = [1, 10, 30, 60, 120, 300, 600, 1200, 3600];
const USUAL_PLAYING_SECONDS = 90;
const PAN = 60; // pixels for a key
const byId = (id) => document.getElementById(id);

class Player {
  constructor({ map, runs, ...style }) {
    this.style = style;
    this.view = new View(map);
    this.runs = runs.map((run) => new Run(run, map.ids.length));
    this.end = Math.max(...runs.map((run) => run.end));
    this.time = busiestTime(this.runs[0]);
    this.isPlaying = this.hasPlayed = false;
    this.panes = this.runs.slice(0, 2).map((_, number) => new Pane(this, number));
    this.panes.forEach((pane, number) => {
      pane.find("select").style.borderLeft = `6px solid ${PANE_COLOURS[number]}`;
      byId("panes").append(pane.element);
    });
    const usual = SPEEDS.findLast((speed) => speed * USUAL_PLAYING_SECONDS <= this.end) ?? 1;
    byId("speed").append(...SPEEDS.map((speed) => new Option(`${speed}×`, speed, false, speed === usual)));
    byId("scrubber").max = this.end;
    this.on(byId("scrubber"), "input", (event) => this.seek(Number(event.target.value)));
    this.on(byId("play"), "click", () => this.toggle());
    this.on(byId("player"), "keydown", (event) => this.press(event));
    fillLegend(this.runs, map, style);
    new ResizeObserver(() => {
      const { clientWidth, clientHeight } = this.panes[0].map;
      if (!clientWidth) return;
      this.view.resize(clientWidth, clientHeight);
      this.drawSoon();
    }).observe(this.panes[0].map);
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
    const isOwn = event.target.matches("select") || (event.target.matches("button") && event.key === " ");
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
    this.view.project();
    for (const pane of this.panes) pane.draw(this.time);
    const shown = this.panes.map((pane) => pane.run);
    drawTimeline(byId("timeline").firstElementChild, shown, this.time, this.end);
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

unpack(byId("payload").textContent).then((data) => new Player(data));
