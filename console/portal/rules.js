// The pages of who hears what, and of trying that out.

import { card, empty, h, table, update } from "../site/dom.js";
import { all, button, choice, form, input, outcome, preview, send, url, x } from "./cmr.js";
import { library } from "./tones.js";

/** @typedef {import("./cmr.js").Me} Me */

const DAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];
const MODES = [["1", "at random"], ["2", "in turn"], ["3", "all at once"]];

/** These pages set what callers hear. */
const service = () => x("ServiceType", { CallingOrCalled: "called", CMRBTOrCMRT: "CMRBT" });

/** @param {(name: string) => string} text */
function timeCriterion(text) {
  const [from, until, firstDay, lastDay] = [text("from"), text("until"), text("first"), text("last") || text("first")];
  if (!firstDay && !from && !until) return undefined;
  const [start, end] = [`${from || "00:00"}:00`, `${until || "24:00"}:00`];
  const [DateTimeType, StartDateTime, EndDateTime] = firstDay ? ["5", `--W-${firstDay}T${start}`, `--W-${lastDay}T${end}`] : ["1", start, end];
  return x("TimeCriterion", { DateTimeType, StartDateTime, EndDateTime });
}

/** @param {Element} rule */
function conditions(rule) {
  const plain = (/** @type {string} */ time) => time.replace(/^--W-(\d)T?/, (_, day) => `${DAYS[day - 1]} `).replace(/(\d\d:\d\d):00/, "$1");
  return [
    ...all(rule, "TimeCriterion").map((it) => [it.StartDateTime, it.EndDateTime].flatMap((time) => (time ? plain(time) : [])).join(" to ")),
    ...all(rule, "LocationCriterion").map((it) => `in ${it.LocationInfo ?? "any known place"}`),
    ...all(rule, "PresenceCriterion").map((it) => `while ${it.PresenceInfo ?? "presence is known"}`),
  ].join(", ");
}

/** @param {Me} me */
export async function rules(me) {
  const who = { SubscriberId: me.name };
  const [tones, reply, groups] = [await library(me), await send("QueryRuleReq", who, service()), await send("QueryGroupReq", who, service())];
  const options = tones.map((tone) => [tone.ResourceId, tone.Name]);
  const names = (/** @type {ParentNode} */ parent, /** @type {string} */ list) =>
    [...parent.querySelectorAll(list)].map((id) => tones.find((tone) => tone.ResourceId === id.textContent)?.Name ?? "(gone)").join(", ");
  const row = (/** @type {Element} */ rule) => {
    const id = rule.getAttribute("PreferenceRuleId") ?? "";
    const remove = button("Delete", "The rule is gone.", () => send("DeleteRuleReq", who, service(), x("PreferenceRuleId", {}, id)));
    const cells = [id, all(rule, "GroupUserCriterion")[0]?.GroupUserId ?? "anybody", conditions(rule) || "always"];
    return h("tr", {}, cells.map((cell) => h("td", {}, cell)), h("td.long", {}, names(rule, "ResourceIdList")), h("td", {}, remove));
  };
  const add = (/** @type {FormData} */ values) => {
    const text = (/** @type {string} */ name) => String(values.get(name) ?? "");
    const [GroupUserId, GroupType] = text("caller") ? [text("caller"), "user"] : [text("group"), "group"];
    const ids = values.getAll("tones").map((id) => x("ResourceIdList", {}, String(id)));
    const criteria = [GroupUserId && x("GroupUserCriterion", { GroupUserId, GroupType }), timeCriterion(text)];
    return send("AddRuleReq", who, service(), x("PreferenceRule", { PresentationMode: text("mode") }, ...ids, ...criteria));
  };
  const setDefault = (/** @type {FormData} */ values) =>
    send("UpdateRuleReq", who, service(), x("DefaultCMRResourceIdList2", {}, String(values.get("default") ?? "")));
  const days = [["", "any"], ...DAYS.map((day, index) => [String(index + 1), day])];
  const fields = [
    input("Caller", "caller"),
    choice("Or group", "group", [["", "none"], ...all(groups, "GroupInfo").map((it) => [it.GroupId, it.GroupName ?? it.GroupId])]),
    choice("From day", "first", days),
    input("From", "from", "time"),
    choice("Until day", "last", days),
    input("Until", "until", "time"),
    choice("Tones", "tones", options, true),
    choice("Played", "mode", MODES),
  ];
  const rows = [...reply.querySelectorAll("PreferenceRuleWithId")].map(row);
  const usual = `Callers hear ${names(reply, "DefaultCMRResourceIdList2") || "the operator's tone"}`;
  return [
    card(usual, form("Set default", "It is your default.", setDefault, choice("Tone", "default", options))),
    card("Unless a rule holds", rows.length ? table(["Rule", "Caller", "When", "Tones", ""], rows) : empty("There is no rule yet.")),
    card(`New rule, in the time of ${me.zone ?? "the server"}`, form("Add rule", "The rule is added.", add, ...fields)),
  ];
}

export async function trial() {
  const result = card("", empty("Name a caller and a time."));
  const ask = async (/** @type {FormData} */ values) => {
    const response = await fetch(url(`portal/preview?${new URLSearchParams([...values].map(([key, value]) => [key, String(value)]))}`));
    if (!response.ok) await outcome(response);
    /** @type {{reason: string, items: {name: string, type: string, url: string}[]}} */
    const { reason, items } = await response.json();
    const rows = items.map((it) => h("tr", {}, h("td.long", {}, it.name), h("td", {}, preview(it.name, it.type, it.url))));
    update(result, [h("h2", {}, rows.length ? `By ${reason}, the caller gets` : `The caller hears ${reason}`), rows.length > 0 && table([], rows)]);
  };
  return [card("", form("Show", "", ask, input("Caller", "caller"), input("Time", "at", "datetime-local"))), result];
}
