// The frame of the portal, and which page it shows.

import { h, part, tell, update } from "../site/dom.js";
import { attempt, url } from "./cmr.js";
import { rules, trial } from "./rules.js";
import { browse, mine } from "./tones.js";

/** @type {import("./cmr.js").Me} */
const me = await (await fetch(url("portal/me"))).json();

const PAGES = [
  { id: "browse", title: "Browse", draw: browse },
  { id: "mine", title: "My tones", draw: mine },
  { id: "rules", title: "Rules", draw: rules },
  { id: "trial", title: "Try a call", draw: trial },
].slice(0, { subscriber: 4, application: 1 }[me.role] ?? 2);

async function show() {
  const address = location.hash;
  const [id, rest = ""] = address.slice(1).split("/");
  const page = PAGES.find((each) => each.id === id) ?? PAGES[0];
  update(part("nav"), PAGES.map((each) => h("a", { href: `#${each.id}`, "aria-current": each === page && "page" }, each.title)));
  update(part("h1"), [page.title]);
  const cards = await page.draw(me, decodeURIComponent(rest));
  if (address === location.hash) part("main").replaceChildren(...cards);
}

update(part("footer"), [`${me.name}, ${me.role}`]);
addEventListener("hashchange", () => attempt("", show));
addEventListener("changed", () => show().catch((error) => tell(error.message, "critical")));
await attempt("", show);
