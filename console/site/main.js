// The frame around the pages, and the loop that keeps both up to date.

import { ask, cause, order } from "./api.js";
import { context } from "./context.js";
import { contexts, ended } from "./contexts.js";
import { card, empty, h, part, pill, tell, update } from "./dom.js";
import { files } from "./files.js";
import { number, span } from "./format.js";
import { link, refusals } from "./ladder.js";
import { overview } from "./overview.js";

/**
 * By the word after `#/`: the title, what makes the page, and the seconds between its updates.
 * @type {Map<string, [string, Page, number]>}
 */
const PAGES = new Map([
  ["", ["Overview", overview, 1]],
  ["contexts", ["Contexts", contexts, 1]],
  ["context", ["Context", context, 1]],
  ["ended", ["Ended calls", ended, 2]],
  ["refusals", ["Refusals", refusals, 2]],
  ["link", ["Controller link", link, 1]],
  ["prompts", ["Prompts", files("prompts", "assets"), 5]],
  ["recordings", ["Recordings", files("recordings", "recordings"), 5]],
]);

/** @param {string} name */
async function give(name) {
  if (name === "lock" && !confirm("Refuse new calls? Those in progress go on.")) return;
  await order(name).catch((error) => tell(`The order has failed: ${cause(error)}.`, "critical"));
  await refresh();
}

/**
 * @param {string} name
 * @param {string} title
 * @param {Status} [status] None if the server does not answer.
 */
function showFrame(name, title, status) {
  const current = name === "context" ? "contexts" : name;
  const links = [...PAGES].filter(([each]) => each !== "context").map(([each, [label]]) => {
    const count = each === "contexts" ? status?.contexts : each === "" && status?.alarms.length;
    return h("a", { href: `#/${each}`, "aria-current": each === current && "page" }, label, h("span", {}, count ? number(count) : ""));
  });
  const isRunning = status?.service === "running";
  const state = pill(isRunning ? "In service" : (status?.service ?? "No connection"), isRunning ? "good" : status ? "warning" : "critical");
  const button = h("button", { disabled: !status || status.service === "standby", onclick: () => give(isRunning ? "lock" : "unlock") }, isRunning ? "Lock" : "Unlock");
  update(part("nav"), links);
  update(part("header"), [h("h1", {}, title), h("span.push.faint.mono", {}, status?.mid), state, button]);
  update(part("footer"), status ? [`Version ${status.version}`, h("br"), `Up ${span(status.uptime_seconds)}`] : []);
  document.title = `${title} · mrfp`;
  document.body.classList.toggle("stale", !status);
}

let [turn, timer] = [0, 0];

async function refresh() {
  const [, name = "", argument = ""] = location.hash.split("/");
  const [label, page, seconds] = PAGES.get(name) ?? ["Not found", async () => [card(null, empty("There is no such page."))], 5];
  const own = ++turn;
  clearTimeout(timer);
  /** @type {Status | undefined} */
  const status = await ask("status").catch(() => undefined);
  const refused = (/** @type {unknown} */ error) => [card(null, empty(`Not available: ${cause(error)}.`))];
  const content = status && (await page(argument, status).catch(refused));
  // A later refresh has overtaken this one.
  if (own !== turn) return;
  showFrame(name, name === "context" ? `${label} ${argument}` : label, status);
  if (content) update(part("main"), content);
  if (!document.hidden) timer = setTimeout(refresh, 1000 * seconds);
}

addEventListener("hashchange", () => {
  tell("");
  update(part("main"), []);
  refresh();
});
addEventListener("refresh", refresh);
document.addEventListener("visibilitychange", refresh);
refresh();
