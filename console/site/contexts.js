// The lists of contexts, with a row for each leg.

import { ask } from "./api.js";
import { card, empty, h, pill, table } from "./dom.js";
import { DASH, number, span } from "./format.js";

const PAGE = 50;
/** More legs of a conference are on its own page. */
const SHOWN_LEGS = 6;
const HEADINGS = ["Context", "Termination", "Age", "Far end", "Codec", "Route", "Loss", "Jitter", "MOS", ""];

/** @param {Stream} stream */
const codecs = ({ received, sent }) => [...new Set([received.codec, sent.codec].filter(Boolean))].join(" in, out ") || DASH;

/**
 * That of the moment, or for a leg that has ended all that it had.
 * @param {Termination} termination
 * @param {Stream} stream
 */
export function routes(termination, stream) {
  const names = termination.end ? stream.routes : stream.route ? [stream.route] : [];
  return names.length ? names.map((name) => pill(name, name === "relay" ? "" : "second")) : DASH;
}

/**
 * @param {Termination} termination
 * @param {Stream} stream
 */
function streamCells(termination, stream) {
  const { packets, loss_percent: loss, jitter_ms: jitter, mos } = stream.received;
  /** @type {(text: string, isPoor: boolean) => Node} */
  const figure = (text, isPoor) => h(isPoor ? "span.warning" : "span", {}, packets ? text : DASH);
  const count = stream.findings.length;
  return [
    h("span.mono", {}, stream.remote ?? DASH),
    codecs(stream),
    routes(termination, stream),
    figure(number(loss, 1, "%"), loss >= 2),
    figure(number(jitter, 1, " ms"), jitter >= 40),
    figure(number(mos, 1), (mos ?? 5) < 3.6),
    [
      stream.srtp && pill("SRTP", "good"),
      count > 0 && h("span.pill.warning", { title: stream.findings.join("\n") }, `${count} finding${count > 1 ? "s" : ""}`),
    ],
  ];
}

/** @param {Context} context */
function rows({ id, terminations, has_ended: hasEnded }) {
  const legs = terminations.filter((each) => hasEnded || !each.end).flatMap((termination) => {
    const start = [termination.termination, span(termination.seconds)];
    const streams = termination.streams.map((stream) => [...start, ...streamCells(termination, stream)]);
    return streams.length ? streams : [[...start, ...HEADINGS.slice(3).map(() => "")]];
  });
  const shown = legs.length > SHOWN_LEGS + 1 ? [...legs.slice(0, SHOWN_LEGS), [`${legs.length - SHOWN_LEGS} more`]] : legs;
  return shown.map((cells, index) => {
    const link = index === 0 && h("a", { href: `#/context/${id}` }, id);
    return h(index ? "tr" : "tr.first", {}, h("td", {}, link), cells.map((cell) => h("td", {}, cell)));
  });
}

/** @param {Context[]} contexts */
export const contextTable = (contexts) => table(HEADINGS, contexts.flatMap(rows));

/** @param {Event} event */
function openContext({ target }) {
  const id = /** @type {HTMLInputElement} */ (target).value.trim();
  if (/^\d+$/.test(id)) location.hash = `#/context/${id}`;
}

const finder = () => h("input", { type: "search", placeholder: "Go to a context", "aria-label": "Context number", onchange: openContext });

/** @type {Page} */
export async function contexts(after) {
  /** @type {Context[]} */
  const found = await ask(`contexts?after=${Number(after)}&limit=${PAGE + 1}`);
  const next = found.length > PAGE && h("a.button", { href: `#/contexts/${found[PAGE - 1].id}` }, "Next");
  return [
    h("div.bar", {}, finder(), h("span.push"), after && h("a.button", { href: "#/contexts" }, "First"), next),
    card(null, found.length ? contextTable(found.slice(0, PAGE)) : empty("No calls are in progress.")),
  ];
}

/** @type {Page} */
export async function ended() {
  /** @type {Context[]} */
  const found = await ask("ended");
  return [h("div.bar", {}, finder()), card(null, found.length ? contextTable(found) : empty("No call has ended yet."))];
}
