// One context: each of its legs in detail, and its H.248.

import { ask, cause, order } from "./api.js";
import { routes } from "./contexts.js";
import { card, h, pill, table, tell } from "./dom.js";
import { DASH, number, span } from "./format.js";
import { exchange } from "./ladder.js";

const CAPTURE_SECONDS = 10;
/** `mrfp ctl context` shows all. */
const SHOWN_TERMINATIONS = 200;

/**
 * @param {Termination} termination
 * @param {Stream} stream
 */
function streamDetails(termination, stream) {
  const dropped = Object.entries(stream.dropped).filter(([, count]) => count > 0);
  /** @type {[string, import("./dom.js").Child][]} */
  const facts = [
    [`Stream ${stream.id}`, `${stream.medium}, ${stream.mode}`],
    ["Route", routes(termination, stream)],
    ["Addresses", h("span.mono", {}, `${stream.local ?? DASH} ⇄ ${stream.remote ?? DASH}`)],
    ["SRTP", stream.srtp],
    ["Round trip", stream.round_trip_ms !== null && number(stream.round_trip_ms, 1, " ms")],
    ["Dropped", dropped.map(([reason, count]) => `${number(count)} ${reason}`).join(", ")],
  ];
  /** @type {(name: string, flow: Flow) => Node} */
  const row = (name, { codec, packets, lost, jitter_ms: jitter, mos }) => {
    const cells = [name, codec ?? DASH, number(packets), number(lost), number(jitter, 1, " ms"), number(mos, 1)];
    return h("tr.first", {}, cells.map((cell) => h("td", {}, cell)));
  };
  return [
    h("dl", {}, facts.flatMap(([name, value]) => (value ? [h("dt", {}, name), h("dd", {}, value)] : []))),
    table(["", "Codec", "Packets", "Lost", "Jitter", "MOS"], [row("Received", stream.received), row("Sent", stream.sent)]),
    ...stream.findings.map((finding) => h("p.note.warning", {}, finding)),
  ];
}

/** @param {Termination} termination */
function terminationCard(termination) {
  const state = termination.end ? [pill(termination.end, "warning")] : termination.signals.map((name) => pill(name, "second"));
  return card(
    [termination.termination, ...state, h("span.faint.push", {}, span(termination.seconds))],
    termination.streams.flatMap((stream) => streamDetails(termination, stream)),
  );
}

/** @param {number} id */
async function capture(id) {
  tell(`Capturing context ${id} for up to ${CAPTURE_SECONDS} seconds…`);
  try {
    const file = await (await order(`contexts/${id}/capture`, { seconds: CAPTURE_SECONDS })).blob();
    const [href, download] = [URL.createObjectURL(file), `context-${id}.pcap`];
    h("a", { href, download }).dispatchEvent(new MouseEvent("click"));
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
    tell(`The capture is in ${download}.`);
  } catch (error) {
    tell(`The capture has failed: ${cause(error)}.`, "critical");
  }
}

/** @type {Page} */
export async function context(id) {
  /** @type {Context} */
  const found = await ask(`contexts/${Number(id)}`);
  const { terminations, has_ended: hasEnded, worker } = found;
  const hidden = terminations.length - SHOWN_TERMINATIONS;
  return [
    h(
      "div.bar",
      {},
      pill(hasEnded ? "Ended" : "In progress", hasEnded ? "warning" : "good"),
      h("span.faint", {}, worker !== null && `On media worker ${worker}`, hidden > 0 && `; ${hidden} more legs are not shown`),
      h("button.push", { onclick: () => capture(found.id) }, hasEnded ? "Save H.248 as pcap" : "Capture to pcap"),
    ),
    h("div.pair", {}, terminations.slice(0, SHOWN_TERMINATIONS).map(terminationCard)),
    exchange(found),
  ];
}
