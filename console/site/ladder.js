// H.248 as a ladder: that of the gateway as a whole, and that of the requests which were refused.

import { ask } from "./api.js";
import { card, empty, h, pill } from "./dom.js";
import { clock, date } from "./format.js";

/** @param {Message} message */
function rung({ time, direction, peer, summary, error, text }) {
  const tone = error ? "critical" : direction === "sent" ? "second" : "";
  const arrow = h("span.rung", { title: `${direction === "sent" ? "To" : "From"} ${peer}` }, summary);
  return h(
    `details.${direction}.${tone}`,
    { id: `${direction}-${time}` },
    h("summary", {}, h("time.mono", {}, clock(time)), arrow),
    h("pre.mono", {}, text),
  );
}

/** @param {Message[]} messages */
export function ladder(messages) {
  if (!messages.length) return empty("There has been no message.");
  return h("div.ladder", {}, h("div.ends", {}, pill("MRFC"), pill("MRFP", "second")), messages.map(rung));
}

/** @param {Context} context */
export function exchange({ messages = [], messages_forgotten: forgotten }) {
  const hint = forgotten ? `${forgotten} messages after the first few are forgotten` : "Choose a message to read it";
  return card(["H.248", h("span.faint.push", {}, hint)], ladder(messages));
}

/** @type {Page} */
export async function link(_, { link, mid, listen, transport, encoding }) {
  const facts = [
    ["State", link.state === "open" ? "No controller is set; loopback may send commands" : link.state],
    ["Controller", link.controller],
    ["Last heard", link.seconds_silent !== null && `${link.seconds_silent} s ago`],
    ["Configured", link.configured.join(", ")],
    ["Our name", mid],
    ["Listening", `${listen}, ${transport}, ${encoding}`],
  ];
  const list = facts.flatMap(([name, value]) => (value ? [h("dt", {}, name), h("dd", {}, value)] : []));
  return [card(null, h("dl", {}, list)), exchange(await ask("contexts/0"))];
}

/** @type {Page} */
export async function refusals() {
  /** @type {Refused[]} */
  const found = await ask("refusals");
  const cards = found.map(({ time, context, code, cause, messages }) => {
    const place = context !== null && h("a", { href: `#/context/${context}` }, `Context ${context}`);
    return card([pill(`Error ${code}`, "critical"), cause, h("span.faint.push", {}, date(time)), place], ladder(messages));
  });
  return cards.length ? cards : [card(null, empty("Nothing has been refused."))];
}
