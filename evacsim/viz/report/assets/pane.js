// One map with its counts, and what a pointer does to it.

import { isDuring, whole } from "./data.js";
import { drawNames, drawStreets, drawZone } from "./scenery.js";
import { drawTraffic } from "./traffic.js";
import { View, sizedContext } from "./view.js";

const REACH = 12; // pixels within which a pointer is on a link or an exit
const MANY_LINKS = 2000; // a map with more is too slow to draw for every frame of a move
const REST = 120; // milliseconds after which a move has ended

export class Pane {
  constructor(player) {
    Object.assign(this, { player, pointers: new Map() });
    this.element = document.getElementById("pane").content.firstElementChild.cloneNode(true);
    [this.map, this.tip] = [this.find(".map"), this.find(".tip")];
    this.map.style.background = player.style.palette.paper;
    const choice = this.find("select");
    player.on(choice, "change", () => (this.run = player.runs[choice.value]));
    const [closer, further, fit] = this.element.querySelectorAll(".zoom button");
    player.on(closer, "click", () => player.view.zoom(1.6));
    player.on(further, "click", () => player.view.zoom(1 / 1.6));
    player.on(fit, "click", () => player.view.fit());
    this.listenToPointers();
  }

  // One of the player's runs, which may be on roads of its own. Without any, it is the bare map.
  show(chosen) {
    const { runs, view } = this.player;
    this.run = runs[chosen];
    this.view = !this.run || this.run.map === view.map ? view : new View(this.run.map);
    this.find("select").replaceChildren(...runs.map((run, number) => new Option(run.name, number, false, number === chosen)));
    this.find("select").hidden = runs.length < 2;
  }

  find(selector) {
    return this.element.querySelector(selector);
  }

  draw(time) {
    const { view, run, player } = this;
    view.follow(player.view);
    view.project();
    if (this.slide(time)) return;
    if (this.version !== view.version) {
      this.version = view.version;
      const canvases = [...this.map.querySelectorAll("canvas")];
      const [under, middle, over] = canvases.map((canvas) => sizedContext(canvas, view.width, view.height));
      drawStreets(under, view, player.style.palette);
      drawZone(over, view, player.style.palette);
      drawNames(over, view, player.style.palette);
      this.context = middle;
    }
    if (run) drawTraffic(this.context, view, run, time, player.style);
    else this.context.clearRect(0, 0, view.width, view.height);
    this.drawOverlay?.(this.context, view);
    if (!run) return;
    const [departed, arrived] = [run.tally("departed", time), run.tally("arrived", time)];
    const counts = { waiting: run.total - departed, moving: departed - arrived, arrived };
    for (const [name, count] of Object.entries({ ...counts, caught: run.tally("caught", time) })) {
      this.find(`.${name}`).textContent = whole(count);
    }
    this.find(".caught").parentElement.hidden = !run.caught.counts.length;
    this.drawTip(time);
  }

  // While a large map moves, its last picture is moved, until it rests or much would be blank.
  slide(time) {
    const { view, drawn } = this;
    const now = [view.map, this.run, time, view.width, view.height];
    const isAlike = view.map.ids.length > MANY_LINKS && drawn?.of.every((each, n) => each === now[n]);
    const [x, y] = isAlike ? view.place(drawn.centre) : [];
    const [right, down, growth] = [x - view.width / 2, y - view.height / 2, view.scale / drawn?.scale];
    const slides = this.version !== view.version && Math.hypot(right, down) < view.height / 3 && growth > 0.6;
    const transform = slides ? `translate(${right}px, ${down}px) scale(${growth})` : "";
    if (transform !== this.transform) {
      for (const canvas of this.map.querySelectorAll("canvas")) canvas.style.transform = this.transform = transform;
      clearTimeout(this.resting);
      if (slides) this.resting = setTimeout(() => this.drawAfresh(), REST);
    }
    if (slides) this.tip.hidden = true;
    else this.drawn = { of: now, centre: view.centre, scale: view.scale };
    return slides;
  }

  drawAfresh() {
    this.drawn = undefined;
    this.player.drawSoon();
  }

  drawTip(time) {
    const lines = this.pointed && (this.aboutExit(time) ?? this.aboutLink(time));
    this.tip.hidden = !lines;
    if (!lines) return;
    const [x, y] = this.pointed;
    this.tip.textContent = lines.filter(Boolean).join("\n");
    this.tip.style.left = `${Math.max(Math.min(x + 14, this.view.width - this.tip.offsetWidth - 4), 0)}px`;
    this.tip.style.top = `${y > this.view.height / 2 ? y - this.tip.offsetHeight - 14 : y + 14}px`;
  }

  aboutExit(time) {
    const { view, run, pointed } = this;
    const exit = view.map.exits.findIndex(({ place }) => {
      const [x, y] = view.place(place);
      return Math.hypot(x - pointed[0], y - pointed[1]) < REACH;
    });
    if (exit < 0) return null;
    const { name, where, capacity, lost } = view.map.exits[exit];
    const places = capacity === null ? "" : ` of ${whole(capacity)} places`;
    return [name || where, `About ${whole(run.read(run.atExits, exit, time))} arrived${places}`, isDuring(lost, time) && "Closed"];
  }

  // The link at a place on screen, or -1.
  linkAt(place) {
    const { view, run } = this;
    let [link, least] = [-1, REACH];
    view.isVisible.forEach((isVisible, each) => {
      // Of links that are nearly as close, one with traffic is more likely meant.
      const isUsed = run?.rowOf[each] >= 0;
      const isDrawn = isVisible && (isUsed || view.map.isStreet[each]);
      const distance = isDrawn ? view.distanceTo(each, ...place) + 2 * !isUsed : Infinity;
      if (distance < least) [link, least] = [each, distance];
    });
    return link;
  }

  aboutLink(time) {
    const { view, run } = this;
    const link = this.linkAt(this.pointed);
    if (link < 0) return null;
    const [name, id, queue] = [view.map.names[link], view.map.ids[link], run.queueAt(link, time)];
    return [
      name ? `${name} (link ${id})` : `Link ${id}`,
      run.closedAt(time).includes(link) && "Closed",
      `Lanes: ${run.lanes[link]}${run.lanes[link] === view.map.lanes[link] ? "" : `, usually ${view.map.lanes[link]}`}`,
      `Vehicles on it: ${whole(run.read(run.count, run.rowOf[link], time))}`,
      `Flow: ${whole(3600 * run.flowAt(link, time))} of ${whole(3600 * run.capacity[link])} an hour`,
      queue > 0 && `Queue: ${Math.ceil(100 * queue)}% of its length`,
    ];
  }

  placeOf(event) {
    const box = this.map.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }

  listenToPointers() {
    const { map, player, pointers } = this;
    const { view } = player;
    const placeOf = (event) => this.placeOf(event);
    player.on(map, "pointerdown", (event) => {
      if (event.target.closest("button")) return;
      pointers.set(event.pointerId, (this.pointed = placeOf(event)));
      map.setPointerCapture(event.pointerId);
    });
    player.on(map, "pointermove", (event) => {
      const [now, before] = [placeOf(event), pointers.get(event.pointerId)];
      this.pointed = before || event.target.closest("button") ? null : now;
      if (!before) return;
      view.pan((now[0] - before[0]) / pointers.size, (now[1] - before[1]) / pointers.size);
      const other = [...pointers.values()].find((place) => place !== before);
      const span = ([x, y]) => Math.hypot(x - other[0], y - other[1]) + 1;
      if (other) view.zoom(span(now) / span(before), (now[0] + other[0]) / 2, (now[1] + other[1]) / 2);
      pointers.set(event.pointerId, now);
    });
    for (const name of ["pointerup", "pointercancel"]) {
      player.on(map, name, (event) => pointers.delete(event.pointerId));
    }
    player.on(map, "pointerleave", (event) => {
      if (event.pointerType === "mouse") this.pointed = null;
    });
    player.on(map, "wheel", (event) => {
      // Until the map is chosen, the wheel scrolls the page.
      if (!event.ctrlKey && !map.contains(document.activeElement)) return;
      event.preventDefault();
      view.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), ...placeOf(event));
    });
  }
}
