// The heading and the side panel: the times, the controls and the lists.

import { whole } from "../../viz/report/assets/data.js";
import { ask, button, byId, complain, element, say } from "./page.js";

const READY_WITHIN = [0, 30, 60, 120, 180, 240, 360, 720]; // minutes
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

function span(minutes) {
  const [hours, rest] = [Math.floor(minutes / 60), Math.round(minutes % 60)];
  return [hours && `${hours} h`, rest && `${rest} min`].filter(Boolean).join(" ");
}

export function fillFiles(select, title, names) {
  select.replaceChildren(new Option(title, ""), ...names.map((name) => new Option(name)));
  select.hidden = !names.length;
}

export function listenToPanel(app) {
  const on = (id, act) => (byId(id).onchange = ({ target }) => (target.value === "" ? showState(app) : act(target.value)));
  on("vehicles", (value) => app.edit("set_vehicles", { vehicles: Number(value) }));
  on("minutes", (value) => app.edit("set_departure", { minutes: Number(value) }));
  on("drivers", (adapt) => app.edit("set_drivers", { adapt }));
  on("compliance", (value) => app.edit("set_compliance", { share: Math.min(Math.max(value, 0), 100) / 100 }));
  on("plan-file", (path) => app.edit("open_plan", { path }));
  byId("areas").onchange = () => {
    app.edit("name_zones", { names: [...byId("areas").querySelectorAll(":checked")].map((box) => box.value) });
  };
  byId("warnings").onclick = () => say(app.answer.warnings, { tone: "warning" });
  byId("clear-plan").onclick = () => app.edit("clear_plan");
  byId("find").onclick = () => {
    if (app.search) ask("stop").then(showSearch, complain);
    else app.send("find", { crews: Number(byId("crews").value), seconds: Number(byId("seconds").value) });
  };
}

export function showState(app) {
  const { state } = app;
  const file = state.file.split(/[/\\]/).slice(-2).join("/");
  const standing = state.isOnDisk ? `Saved in ${file}` : `Save will make ${file}`;
  document.title = `${state.isChanged ? "• " : ""}${state.name}: evacsim`;
  byId("name").textContent = state.name;
  byId("credit").textContent = state.credit && `Map: ${state.credit}`;
  Object.assign(byId("where"), { textContent: state.isChanged && state.isOnDisk ? `Changes not yet saved in ${file}` : standing, title: state.file });
  byId("undo").disabled = !state.canUndo;
  byId("redo").disabled = !state.canRedo;
  for (const id of ["save", "report", "people", "finding"]) byId(id).disabled = !state.isWhole;

  byId("vehicles").value = state.vehicles ?? "";
  byId("placeholder").hidden = !(state.isPlaceholder && state.isWhole);
  byId("compliance").value = Math.round(100 * state.compliance);
  byId("drivers").value = state.drivers ?? "";
  const minutes = [...new Set([...READY_WITHIN, state.minutes ?? 0])].sort((a, b) => a - b);
  byId("minutes").replaceChildren(
    ...(state.minutes === null ? [new Option("As in the file", "")] : []),
    ...minutes.map((each) => new Option(each ? `Within ${span(each)}` : "All at once", each)),
  );
  byId("minutes").value = state.minutes ?? "";
  byId("other-curves").hidden = !state.hasOtherCurves;
  if (state.crews !== null && app.crews !== state.crews) byId("crews").value = app.crews = state.crews;
  const box = ({ name, isChosen }) => element("input", { type: "checkbox", value: name, checked: isChosen });
  refill(byId("areas"), state.areas.length > 1 ? state.areas.map((area) => element("label", {}, box(area), area.name)) : []);

  fillFiles(byId("plan-file"), "Open a plan…", state.planFiles);
  byId("clear-plan").hidden = !state.hasPlan;
  fillList(app, "plan", state.changes.filter((each) => each.isPlan));
  fillList(app, "changes", state.changes.filter((each) => !each.isPlan));
  showSearch(state.search);
}

export function showSearch(search) {
  const isRunning = Boolean(search?.isRunning);
  byId("searching").hidden = !isRunning;
  byId("find").textContent = isRunning ? "Stop" : "Find a plan";
  if (!isRunning) return;
  if (search.isStopping) byId("progress").removeAttribute("value");
  else byId("progress").value = search.share;
  byId("best").textContent = search.isStopping ? `${search.best} Checking it…` : search.best;
}

export function showWaiting(state) {
  byId("answer").setAttribute("aria-busy", true);
  byId("basis").textContent = state ? "Working it out…" : "Starting. The very first run takes half a minute…";
}

// Without an answer, there is no zone yet.
export function showAnswer(app, answer) {
  const { now, saved, bottlenecks = [], warnings = [], riders, uncounted = [], unserved = [] } = answer ?? {};
  byId("answer").setAttribute("aria-busy", false);
  for (const share of [90, 100]) {
    byId(`time-${share}`).textContent = now?.clock[share] ?? "–";
    byId(`time-${share}`).classList.toggle("is-words", now?.seconds[share] === null);
    Object.assign(byId(`change-${share}`), changeOf(now, saved, share));
  }
  if (now && !saved) byId("change-90").textContent = app.state.isChanged ? "Save, to compare later changes." : "Changes are compared with this.";
  const kinds = {
    trapped: "Vehicles trapped (red rings)",
    caught: "Vehicles caught by the hazard, trapped or not",
    othersCaught: "Caught, of those not counted",
    unfinished: "Vehicles still on their way",
  };
  const losses = Object.keys(kinds).filter((kind) => now?.[kind] || saved?.[kind]);
  const loss = (kind) => `${kinds[kind]}: ${whole(now[kind])}${saved ? ` (saved: ${whole(saved[kind])})` : ""}`;
  const alarms = [...losses.map(loss), ...unserved.map((text) => text.replace("demand.vehicles: ", ""))];
  Object.assign(byId("losses"), { hidden: !alarms.length, textContent: alarms.join("\n") });
  byId("all").textContent = riders ? "All cars out after" : "All are out after";
  Object.assign(byId("riders"), { hidden: !riders, textContent: riders });
  Object.assign(byId("uncounted"), { hidden: !uncounted.length, textContent: uncounted.join(" ") });
  byId("basis").textContent = answer ? basisOf(app.state, answer) : "Draw the zone on the map, and the time appears here.";
  fillList(app, "bottlenecks", bottlenecks);
  Object.assign(byId("warnings"), { hidden: !warnings.length, textContent: `Read ${counted(warnings.length, "warning")}` });
}

function basisOf(state, { crews, isSetByDepartures }) {
  const parts = [counted(state.vehicles, "vehicle"), counted(state.exits, "exit"), crews && counted(crews, "crew")];
  const cause = isSetByDepartures ? " Departures, not roads, decide this time." : "";
  return `Hours and minutes, for ${parts.filter(Boolean).join(", ")}. A small change may be chance.${cause}`;
}

function changeOf(now, saved, share) {
  if (!saved) return { textContent: "", className: "" };
  const [after, before] = [now, saved].map((times) => Math.round((times.seconds[share] ?? Infinity) / 60));
  if (now.clock[share] === saved.clock[share]) return { textContent: "Same as saved", className: "" };
  const size = Number.isFinite(after - before) ? `${span(Math.abs(after - before))} ${after < before ? "sooner" : "later"}\n` : "";
  return { textContent: `${size}Saved: ${saved.clock[share]}`, className: after < before ? "is-sooner" : "is-later" };
}

// An entry is removed by its place in the list, so only while the list is as shown, and not by a double click.
function fillList(app, id, entries) {
  const { version } = app.state;
  const removing = (edit) => (click) => click.detail < 2 && app.send("edit", { ...edit, version });
  const item = ({ text, detail, title = "", place, time, remove }) =>
    element(
      "li",
      { title },
      place ? button(text, () => app.tools?.goTo(place, time)) : element("span", {}, text),
      detail && element("small", {}, detail),
      remove && button("×", removing(remove), { className: "remove", ariaLabel: `Remove: ${text}` }),
    );
  refill(byId(id), entries.map(item));
  if (id !== "plan") byId(id).parentElement.hidden = !entries.length;
}

// The keyboard keeps its place in the list.
function refill(list, items) {
  const controls = () => [...list.querySelectorAll("button, input")];
  const focused = controls().indexOf(document.activeElement);
  list.replaceChildren(...items);
  if (focused >= 0) (controls()[focused] ?? controls().at(-1))?.focus();
}
