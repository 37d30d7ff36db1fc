// The card that opens on a road.

import { ask, button, byId, complain, element } from "./page.js";

export async function openRoadCard(tools, link, [x, y]) {
  const { app, view } = tools;
  const road = await app.queue.then(() => ask("road", { link })).catch(complain);
  if (!road) return;
  const edit = (kind, details) => {
    closeRoadCard(tools);
    app.edit(kind, details);
  };
  const side = ({ link: own, heading, lanes, mayReverse }) => {
    const onchange = ({ target }) => app.edit("set_lanes", { link: own, lanes: Number(target.value) });
    const count = element("input", { type: "number", min: 1, max: 30, value: lanes, onchange });
    const reverse = mayReverse && button("All lanes this way", () => edit("reverse_links", { links: [own] }));
    return element("div", { className: "row" }, element("label", {}, `Lanes going ${heading}`, count), reverse);
  };
  const dismiss = button("×", () => closeRoadCard(tools), { className: "remove", ariaLabel: "Dismiss" });
  const choices = [
    road.mayClose && button("Close this road", () => edit("close_road", { link }), { className: "main" }),
    road.isClosed && button("Open this road", () => edit("open_road", { link }), { className: "main" }),
  ].filter(Boolean);
  const card = byId("road");
  card.replaceChildren(
    element("div", { className: "row" }, element("b", { id: "road-name" }, road.name), dismiss),
    ...choices,
    ...road.sides.map(side),
    ...(road.isReversed ? [button("End the reversal", () => edit("restore_links", { links: [link] }))] : []),
  );
  card.hidden = false;
  const [width, height] = [card.offsetWidth, card.offsetHeight];
  card.style.left = `${Math.max(x + 20 + width < view.width ? x + 20 : x - 20 - width, 0)}px`;
  card.style.top = `${Math.max(Math.min(y + 14, view.height - height - 4), 0)}px`;
  choices[0].focus();
  tools.chosenLinks = road.links;
  tools.player.drawSoon();
}

export function closeRoadCard(tools) {
  if (byId("road").contains(document.activeElement)) tools.pane.map.focus();
  byId("road").hidden = true;
  tools.chosenLinks = [];
  tools.player.drawSoon();
}
