// The pages of what is on offer, and of what one has.

import { card, empty, h, pill, table } from "../site/dom.js";
import { all, button, choice, form, input, outcome, preview, send, url, x } from "./cmr.js";

/** @typedef {import("./cmr.js").Me} Me */
/** @typedef {import("./cmr.js").Values} Values */

/**
 * @param {Values[]} tones
 * @param {(tone: Values) => (Node | false)[]} actions
 * @param {string} none
 */
function list(tones, actions, none) {
  const row = (/** @type {Values} */ tone) => {
    const isBox = tone.IsResourceBox === "true";
    const listen = !isBox && preview(tone.Name, tone.MediaType, `/portal/listen/${encodeURIComponent(tone.ResourceId ?? "")}`);
    const marks = [pill(isBox ? "box" : (tone.MediaType ?? "")), tone.Status && tone.Status !== "active" && pill(tone.Status, "warning")];
    const cells = [tone.Author, marks, tone.Price, tone.ExpireDate?.slice(0, 10), [listen, ...actions(tone)]];
    return h("tr", {}, h("td.long", {}, tone.Name), cells.map((cell) => h("td", {}, cell)));
  };
  return tones.length ? table(["Name", "Author", "Type", "Price", "Expires", ""], tones.map(row)) : empty(none);
}

/**
 * @param {Me} me
 * @returns {Promise<Values[]>}
 */
export async function library(me) {
  const reply = await send("QueryPersonalRscLibraryReq", { SubscriberId: me.name });
  const [infos, tones] = [all(reply, "PersonalResourceLibraryInfo"), all(reply, "ResourceInList")];
  return tones.map((tone, index) => ({ ...tone, ...infos[index] }));
}

/**
 * @param {Me} me
 * @param {string} chosen
 */
export async function browse(me, chosen) {
  const id = chosen || "newest";
  const [lists, tones] = [await send("GetRscListReq"), await send("GetRscInfoReq", { ResourceListId: id })];
  const link = (/** @type {Values} */ { ResourceListId = "", ListName }) =>
    h("a.button", { href: `#browse/${encodeURIComponent(ResourceListId)}`, "aria-current": ResourceListId === id && "page" }, ListName);
  const get = (/** @type {Values} */ { ResourceId }) => [
    me.role === "subscriber" &&
      button("Get", "It is in your library.", () => send("SubscribeResourceReq", { SubscriberId: me.name }, x("ResourceShare", { ResourceId }))),
  ];
  return [h("div.bar", {}, all(lists, "ResourceList").map(link)), card("", list(all(tones, "ResourceInList"), get, "Nothing is on offer here."))];
}

/**
 * A file that is refused leaves nothing behind.
 * @param {Values} owner
 * @param {FormData} values
 */
async function upload(owner, values) {
  const [file, text] = [/** @type {File} */ (values.get("file")), (/** @type {string} */ name) => String(values.get(name) ?? "")];
  // Digits, so that it can be chosen by keys.
  const ResourceId = String(crypto.getRandomValues(new Uint32Array(1))[0]);
  const metadata = { ResourceId, MediaType: text("type"), Name: text("name") || file.name, Price: text("price") || "free" };
  await send("CreateRscMetadataReq", owner, x("ResourceMetadata", metadata, x("Format", {}, file.type || "unknown")));
  try {
    await outcome(await fetch(url(`cmr/content/${ResourceId}`), { method: "PUT", body: file }));
  } catch (error) {
    await send("DeleteRscMetadataReq", owner, x("ResourceIdList", {}, ResourceId));
    throw error;
  }
}

/** @param {Me} me */
export async function mine(me) {
  const [isSubscriber, who] = [me.role === "subscriber", { SubscriberId: me.name }];
  const owner = { ProviderId: me.name, OwnerType: isSubscriber ? "Subscriber" : "CP" };
  const tones = isSubscriber ? await library(me) : all(await send("QueryRscMetadataReq", owner), "ResourceMetadata");
  const actions = (/** @type {Values} */ { ResourceId, Share, ProviderId, IsResourceBox }) => {
    const share = x("ResourceIdShare", { ResourceId, Share: String(Share !== "true") });
    const isOwn = !isSubscriber || (ProviderId === me.name && IsResourceBox !== "true");
    const remove = () => send(isOwn ? "DeleteRscMetadataReq" : "DeletePersonalRscLibReq", isOwn ? owner : who, x("ResourceIdList", {}, ResourceId));
    return [
      isSubscriber && button(Share === "true" ? "Hide" : "Share", "It is changed.", () => send("UpdatePersonalRscLibReq", who, share)),
      button(isOwn ? "Delete" : "Remove", "It is gone.", remove),
    ];
  };
  const types = choice("Type", "type", ["audio", "video", "image", "text", "vCard"].map((type) => [type, type]));
  const fields = [input("File", "file", "file", true), input("Name", "name"), types, ...(isSubscriber ? [] : [input("Price", "price")])];
  return [
    card("", list(tones, actions, "There is nothing here yet.")),
    card("Add your own", form("Upload", "It is uploaded.", (values) => upload(owner, values), ...fields)),
  ];
}
