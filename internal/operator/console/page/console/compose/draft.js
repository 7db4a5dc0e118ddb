// What the operator has written so far, and the request that it makes.

/** @typedef {{language: string, text: string}} Text */
/** @typedef {"" | "keep" | "map" | "pick" | "all"} Scope how the area is given; "" until the operator says */

/**
 * @typedef {object} Draft
 * @property {string} replaces the id of the warning that it updates, or ""
 * @property {number} messageId
 * @property {Text[]} texts one, or two languages
 * @property {string} period in seconds
 * @property {string} expires a duration, or "" for an update that keeps the old end
 * @property {Scope} scope
 * @property {Wire.Shape[]} shapes
 * @property {"" | "circle" | "polygon"} tool
 * @property {Wire.Point[]} sketch the points of a shape that is being drawn
 * @property {Wire.Match[]} picked tracking areas, nodes and cells
 * @property {{file: File, serial: number, test: boolean, now: boolean, picks: boolean}} [cap] a CAP file, which stands in for all the above; picks can replace its area
 */

/** A request to the relay. Its stamp differs whenever it does. @typedef {{body: string | File, type: string, query: Record<string, string | boolean>, stamp: string}} Submission */

/** Drafts outlive a look at another view. @type {Map<string, Draft>} */
const drafts = new Map();

/** @param {Wire.Status} status @param {Wire.Warning[]} olds the warning to update, if any, and its second language */
export function draftFor(status, ...olds) {
  const [old] = olds;
  const replaces = old?.id ?? "";
  /** @type {Draft} */
  const draft = drafts.get(replaces) ?? {
    replaces,
    messageId: old?.message_id ?? status.sending.default_message_id,
    texts: old ? olds.map((w) => ({ language: w.language ?? "", text: w.text })) : [{ language: "", text: "" }],
    period: String(old?.content?.period_seconds || 10),
    expires: old ? "" : "1h",
    scope: old ? "keep" : status.map.cells ? "map" : "pick",
    shapes: [],
    tool: "",
    sketch: [],
    picked: [],
  };
  drafts.set(replaces, draft);
  return draft;
}

/** @param {Draft} draft */
export const discard = (draft) => drafts.delete(draft.replaces);

/** A CAP file keeps its own area unless picks replace it. @param {Draft} draft @returns {Scope} */
export const scopeOf = ({ cap, scope }) => (cap ? (cap.picks ? "pick" : "keep") : scope);

/** @param {Draft} draft @param {Wire.Match["kind"]} kind */
export const pickedIds = (draft, kind) => draft.picked.filter((m) => m.kind === kind).map((m) => m.id);

/** Returns what must still be done before the draft can be sent, or "". An area is never assumed. @param {Draft} draft @param {boolean} textless the kind needs no text */
export function lacks(draft, textless) {
  if (draft.cap) return draft.cap.picks && !draft.picked.some((m) => m.kind !== "node") ? "Pick a tracking area or cell." : "";
  const [first, second] = draft.texts;
  if (!first?.text.trim() && !textless) return "Write the text.";
  if (second && !(second.text.trim() && second.language)) return "Give the second language its code and its text, or remove it.";
  if (!/^\d+$/.test(draft.period)) return "Give the seconds between repeats.";
  if (draft.scope === "map" && draft.sketch.length) return "Finish the shape.";
  if (draft.scope === "map" && !draft.shapes.length) return "Draw the area on the map.";
  if (draft.scope === "pick" && !draft.picked.length) return "Pick a tracking area, node or cell.";
  return "";
}

/** @param {Draft} draft @returns {Wire.Draft["area"]} */
function areaOf(draft) {
  if (draft.scope === "map") return { shapes: draft.shapes };
  if (draft.scope === "pick") return { tacs: pickedIds(draft, "area"), nodes: pickedIds(draft, "node"), cells: pickedIds(draft, "cell") };
  return undefined;
}

/** @param {Draft} draft @returns {Submission} */
export function submissionOf(draft) {
  if (draft.cap) {
    const { file, serial, test, now, picks } = draft.cap;
    const [tac, cell] = picks ? [pickedIds(draft, "area").join(), pickedIds(draft, "cell").join()] : ["", ""];
    return { body: file, type: "application/cap+xml", query: { test, now, tac, cell }, stamp: [serial, test, now, tac, cell].join(" ") };
  }
  const [first, ...translations] = draft.texts;
  /** @type {Wire.Draft} */
  const json = {
    text: first?.text ?? "",
    language: first?.language || undefined,
    translations: translations.length ? translations : undefined,
    message_id: draft.messageId,
    period: Number(draft.period),
    expires: draft.expires || undefined,
    replaces: draft.replaces || undefined,
    area: areaOf(draft),
  };
  const body = JSON.stringify(json);
  return { body, type: "application/json", query: {}, stamp: body };
}
