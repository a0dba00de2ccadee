// Prompts and recordings, to listen to, download and upload.

import { Refusal, ask, cause, request, url } from "./api.js";
import { card, empty, h, part, table, tell } from "./dom.js";
import { date, number, size } from "./format.js";

const SOUNDLESS = /\.(jpe?g|png|seq|ssml|grxml|gram|abnf|xml|toml|txt|md|csv|json|pdf)$/i;

/** @type {(shelf: string, name: string) => string} */
const path = (shelf, name) => `files/${shelf}/${name.split("/").map(encodeURIComponent).join("/")}`;

/**
 * @param {string} shelf
 * @param {string} name
 */
async function listen(shelf, name) {
  const [audio, sound] = [/** @type {HTMLAudioElement} */ (part("#player audio")), `${path(shelf, name)}?wav=true`];
  try {
    // The player would not say why it fails.
    await request(sound, { headers: { Range: "bytes=0-0" } });
  } catch (error) {
    return tell(`${name}: ${cause(error)}.`, "critical");
  }
  part("#player span").textContent = name;
  part("#player").hidden = false;
  audio.src = url(sound);
  // If the browser will not start by itself, its own button does.
  await audio.play().catch(() => {});
}

/**
 * @param {string} shelf
 * @param {File} file
 * @returns {Promise<{ text: string, hasFailed: boolean }>}
 */
async function send(shelf, file, replace = false) {
  try {
    const response = await request(`${path(shelf, file.name)}?replace=${replace}`, { method: "PUT", body: file });
    /** @type {{ format: string, warnings: string[] }} */
    const { format, warnings } = await response.json();
    return { text: `${file.name} is uploaded: ${[format, ...warnings].join("; but ")}.`, hasFailed: false };
  } catch (error) {
    if (error instanceof Refusal && error.status === 409 && !replace && confirm(`Replace ${file.name}?`)) {
      return send(shelf, file, true);
    }
    return { text: `${file.name} was not uploaded: ${cause(error)}.`, hasFailed: true };
  }
}

/**
 * @param {string} shelf
 * @param {HTMLInputElement} input
 */
async function upload(shelf, input) {
  const results = [];
  for (const file of [...(input.files ?? [])]) {
    tell(`Uploading ${file.name}…`);
    results.push(await send(shelf, file));
  }
  input.value = "";
  tell(results.map(({ text }) => text).join("\n"), results.some(({ hasFailed }) => hasFailed) ? "critical" : "good");
  dispatchEvent(new Event("refresh"));
}

/**
 * @param {string} shelf
 * @param {Listed} file
 */
function row(shelf, { name, bytes, modified }) {
  return h(
    "tr.first",
    {},
    h("td.long", {}, name),
    h("td", {}, size(bytes)),
    h("td", {}, date(modified)),
    h("td", {}, h("button", { disabled: SOUNDLESS.test(name), onclick: () => listen(shelf, name) }, "Listen")),
    h("td", {}, h("a", { href: url(path(shelf, name)), download: true }, "Download")),
  );
}

/** @type {(shelf: string, setting: string) => Page} */
export const files = (shelf, setting) => async () => {
  const search = /** @type {HTMLInputElement | null} */ (document.getElementById(`search-${shelf}`))?.value ?? "";
  /** @type {{ has_folder: boolean, total: number, files: Listed[] }} */
  const { has_folder: hasFolder, total, files } = await ask(`files/${shelf}?search=${encodeURIComponent(search)}`);
  if (!hasFolder) return [card(null, empty(`There is no folder for ${shelf}. The setting ${setting} names one.`))];
  const onchange = (/** @type {Event} */ { target }) => upload(shelf, /** @type {HTMLInputElement} */ (target));
  const oninput = () => dispatchEvent(new Event("refresh"));
  const rows = files.map((file) => row(shelf, file));
  return [
    h(
      "div.bar",
      {},
      h("input", { id: `search-${shelf}`, type: "search", placeholder: "Search by name", "aria-label": "Search by name", oninput }),
      h("span.faint", {}, total > files.length && `${files.length} of ${number(total)} files`),
      h("label.button.push", {}, "Upload", h("input", { type: "file", multiple: true, onchange })),
    ),
    card(null, rows.length ? table(["Name", "Size", "Changed", "", ""], rows) : empty("There are no such files.")),
  ];
};
