// The first page: the link to the controller, the alarms and the load.

import { ask } from "./api.js";
import { contextTable } from "./contexts.js";
import { card, empty, h } from "./dom.js";
import { brief, number, percent } from "./format.js";
import { plot } from "./plot.js";

const SHOWN_CONTEXTS = 5;

/**
 * @param {string} title
 * @param {string} figure
 * @param {string} detail
 */
const tile = (title, figure, detail, tone = "") =>
  h(`section.card.${tone}`, {}, h("span.faint", {}, title), h("strong", {}, figure), h("span.faint", {}, detail));

/** @param {Status} status */
function linkTile({ link }) {
  switch (link.state) {
    case "registered":
      return tile("Controller", "Registered", `${link.controller}, version ${link.version}`, "good");
    case "open":
      return tile("Controller", "None set", "Loopback may send commands");
    default:
      return tile("Controller", "Not registered", `Trying ${link.configured.join(", ")}`, "critical");
  }
}

/** @param {Sample[]} samples */
function plots(samples) {
  /** @type {(label: string, value: (sample: Sample) => number) => { label: string, values: number[] }} */
  const series = (label, value) => ({ label, values: samples.map(value) });
  /** @type {(title: string, kind: "workers" | "video_workers") => Node[]} */
  const loads = (title, kind) =>
    (samples[0]?.[kind] ?? []).map((_, at) => plot(`${title} ${at}`, [series("busy", (it) => it[kind][at])], percent, 0.01));
  const packets = [series("in", (it) => it.packets_received), series("out", (it) => it.packets_sent)];
  return [
    ...loads("Media worker", "workers"),
    ...loads("Video worker", "video_workers"),
    plot("Contexts", [series("in use", (it) => it.contexts)], brief),
    plot("RTP packets/s", packets, brief),
    plot("H.248 requests/s", [series("", (it) => it.requests)], brief),
  ];
}

/** @type {Page} */
export async function overview(_, status) {
  /** @type {[Sample[], Context[]]} */
  const [samples, contexts] = await Promise.all([ask("load"), ask(`contexts?limit=${SHOWN_CONTEXTS}`)]);
  const busiest = percent(Math.max(0, ...(status.load?.workers ?? [])));
  const gravest = status.alarms[0]?.severity ?? "good";
  return [
    ...status.alarms.map((alarm) => h(`p.note.${alarm.severity}`, {}, alarm.text)),
    h(
      "div.tiles",
      { id: "tiles" },
      linkTile(status),
      tile("Contexts", number(status.contexts), `of ${number(status.context_limit)}, with ${number(status.terminations)} legs`),
      tile("Busiest worker", busiest, status.real_time ? "At real-time priority" : "Without real-time priority"),
      tile("Alarms", String(status.alarms.length || "None"), `Log level: ${status.log_level}`, gravest),
    ),
    h("div.plots", {}, plots(samples)),
    card(
      ["Calls in progress", h("a.push", { href: "#/contexts" }, "All contexts")],
      contexts.length ? contextTable(contexts) : empty("There are none."),
    ),
  ];
}
