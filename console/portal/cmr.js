// The server's side of the portal: the standard's messages, built and read as trees.

import { h, part, tell } from "../site/dom.js";

/** @typedef {{name: string, role: string, zone: string | null}} Me */
/** @typedef {Record<string, string | undefined>} Values */

/**
 * The page's own address may hold a name and a password, with which nothing can be fetched.
 * @param {string} path
 */
export const url = (path) => `${location.origin}/${path}`;

const tree = document.implementation.createDocument(null, null);

/**
 * What is empty is left out.
 * @param {string} name
 * @param {Values} attributes
 * @param {(Element | string | false | undefined)[]} children
 */
export function x(name, attributes = {}, ...children) {
  const element = tree.createElementNS(null, name);
  Object.entries(attributes).forEach(([key, value]) => value && element.setAttribute(key, value));
  children.forEach((child) => child && element.append(child));
  return element;
}

/**
 * The attributes of each element with this name.
 * @param {ParentNode} parent
 * @param {string} name
 * @returns {Values[]}
 */
export const all = (parent, name) =>
  [...parent.querySelectorAll(name)].map((each) => Object.fromEntries([...each.attributes].map((it) => [it.name, it.value])));

/**
 * It throws the cause of a failure.
 * @param {Response} response
 */
export async function outcome(response) {
  const reply = new DOMParser().parseFromString(await response.text(), "application/xml");
  const [status] = all(reply, "[StatusCode]");
  if (!status || Number(status.StatusCode) > 1) throw new Error(status?.ErrorInfo ?? response.statusText);
  return reply;
}

/** @param {Parameters<typeof x>} request */
export async function send(...request) {
  const body = new XMLSerializer().serializeToString(x(...request));
  return outcome(await fetch(url("cmr"), { method: "POST", headers: { "Content-Type": "application/xml" }, body }));
}

/**
 * Says how it went, and shows the page anew if it went well.
 * @param {string} done
 * @param {() => Promise<unknown>} action
 */
export async function attempt(done, action) {
  try {
    await action();
    tell(done);
    if (done) dispatchEvent(new Event("changed"));
  } catch (error) {
    tell(error instanceof Error ? error.message : "it has failed", "critical");
  }
}

/**
 * @param {string} label
 * @param {string} done
 * @param {() => Promise<unknown>} action
 */
export const button = (label, done, action) => h("button", { onclick: () => attempt(done, action) }, label);

/**
 * @param {string} label
 * @param {string} done
 * @param {(values: FormData) => Promise<unknown>} action
 * @param {Node[]} fields
 */
export function form(label, done, action, ...fields) {
  const onsubmit = (/** @type {Event} */ event) => {
    event.preventDefault();
    return attempt(done, () => action(new FormData(/** @type {HTMLFormElement} */ (event.target))));
  };
  return h("form", { onsubmit }, fields, h("button", {}, label));
}

/**
 * @param {string} label
 * @param {string} name
 */
export const input = (label, name, type = "text", required = false) => h("label", {}, label, h("input", { name, type, required }));

/**
 * @param {string} label
 * @param {string} name
 * @param {(string | undefined)[][]} options Each value, with its text.
 */
export const choice = (label, name, options, multiple = false) =>
  h("label", {}, label, h("select", { name, multiple }, options.map(([value, text]) => Object.assign(h("option", {}, text), { value }))));

/**
 * @param {string | undefined} name
 * @param {string | undefined} type
 * @param {string} path
 */
export function preview(name, type, path) {
  const [kind, source] = [type?.toLowerCase(), location.origin + path];
  if (kind !== "audio" && kind !== "video" && kind !== "image") return h("a", { href: source, target: "_blank" }, "Read");
  const onclick = () => {
    const [video, image] = [/** @type {HTMLVideoElement} */ (part("#player video")), part("#player img")];
    Object.assign(part("#player"), { hidden: false, className: kind === "video" ? "tall" : "" });
    part("#player span").textContent = name ?? "";
    video.pause();
    [video.hidden, image.hidden] = [kind === "image", kind !== "image"];
    (kind === "image" ? image : video).setAttribute("src", source);
    if (kind !== "image") video.play().catch(() => tell("This browser cannot play its format, though a call can.", "warning"));
  };
  return h("button", { onclick }, kind === "audio" ? "Listen" : "Watch");
}
