// Small means that every part of the app uses: elements, the message on the map, and the server.

export const byId = (id) => document.getElementById(id);

// Children that are strings stay text.
export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

export function button(text, onclick, properties = {}) {
  return element("button", { type: "button", onclick, ...properties }, text);
}

export function say(lines, { tone = "", mayOverwrite = false } = {}) {
  byId("message").hidden = !lines.length;
  byId("message").className = tone;
  byId("message-text").replaceChildren(...lines.map((line) => element("p", {}, line)));
  byId("overwrite").hidden = !mayOverwrite;
}

export function complain(error, opening = "") {
  say([opening, ...error.message.split("\n")].filter(Boolean), { tone: "fault", mayOverwrite: error.status === 409 });
}

// The reply, read as "json", "arrayBuffer" or "blob". It is null if the question was out of date.
export async function ask(name, body = {}, form = "json") {
  const reply = await fetch(`api/${name}`, { method: "POST", body: JSON.stringify(body) }).catch(() => {
    throw new Error("The app has stopped. Start it again with: evacsim serve");
  });
  if (reply.status === 204) return null;
  if (reply.ok) return reply[form]();
  const isOurs = reply.headers.get("content-type") === "application/json";
  const text = isOurs ? (await reply.json()).error : `${await reply.text()} (The terminal may say more.)`;
  throw Object.assign(new Error(text), { status: reply.status });
}
