// Building and updating the page. Every string becomes a text node, so nothing that is shown can be markup.

/** @typedef {Node | string | number | false | null | undefined} Leaf */
/** @typedef {Leaf | Leaf[]} Child */
/** @typedef {Record<string, string | boolean | undefined | ((event: Event) => unknown)>} Attributes */

const HANDLERS = /** @type {const} */ (["onclick", "onchange", "oninput"]);

/**
 * @param {string} selector A tag with any classes, such as `p.note.warning`.
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function h(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const isDrawn = tag === "svg" || tag === "path";
  const element = isDrawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  element.classList.add(...classes.filter(Boolean));
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") {
      Object.assign(element, { [name]: value });
    } else if (value) {
      element.setAttribute(name, value === true ? "" : value);
    }
  }
  element.append(...nodes(children));
  return element;
}

/** @param {Child[]} children */
function nodes(children) {
  const present = children.flat().filter((child) => child || child === 0);
  return present.map((child) => (child instanceof Node ? child : document.createTextNode(String(child))));
}

/**
 * Changes only what differs, so that the focus, a selection and an opened message outlast an update.
 * @param {Element} parent
 * @param {Child[]} children
 */
export function update(parent, children) {
  const [before, after] = [[...parent.childNodes], nodes(children)];
  before.slice(after.length).forEach((node) => node.remove());
  after.forEach((fresh, index) => {
    const old = before[index];
    if (old instanceof Element && fresh instanceof Element && old.tagName === fresh.tagName && old.id === fresh.id) {
      copyAttributes(fresh, old);
      update(old, [...fresh.childNodes]);
    } else if (!old) {
      parent.append(fresh);
    } else if (!old.isEqualNode(fresh)) {
      old.replaceWith(fresh);
    }
  });
}

/**
 * @param {Element} from
 * @param {Element} to
 */
function copyAttributes(from, to) {
  for (const name of new Set([...from.getAttributeNames(), ...to.getAttributeNames()])) {
    const value = from.getAttribute(name);
    if (name === "open" || value === to.getAttribute(name)) continue;
    if (value === null) to.removeAttribute(name);
    else to.setAttribute(name, value);
  }
  if (from instanceof HTMLElement && to instanceof HTMLElement) {
    HANDLERS.forEach((name) => Object.assign(to, { [name]: from[name] }));
  }
}

/** @param {string} selector */
export const part = (selector) => /** @type {HTMLElement} */ (document.querySelector(selector));

/**
 * Says how an action went, until the next one or another page.
 * @param {string} text
 */
export function tell(text, tone = "good") {
  update(part("#notice"), [text && h(`p.note.${tone}`, {}, text)]);
}

/**
 * @param {Child} title
 * @param {Child[]} children
 */
export const card = (title, ...children) => h("section.card", {}, title && h("h2.bar", {}, title), ...children);

/**
 * @param {string[]} headings
 * @param {Node[]} rows
 */
export const table = (headings, rows) =>
  h("table", {}, h("thead", {}, h("tr", {}, headings.map((heading) => h("th", {}, heading)))), h("tbody", {}, rows));

/** @param {string} text */
export const pill = (text, tone = "") => h(`span.pill.${tone}`, {}, text);

/** @param {string} text */
export const empty = (text) => h("p.empty", {}, text);
