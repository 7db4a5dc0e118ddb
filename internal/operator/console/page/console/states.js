// How each state looks: a word, an icon and a tone, of which any one tells it from the others.

import { h } from "./dom.js";
import { capital } from "./format.js";
import { icon } from "./icons.js";

/** @import { Icon } from "./icons.js" */
/** @typedef {{word: string, icon: Icon, tone: "air" | "maybe" | "bad" | "wait" | "off"}} Look */

/** @satisfies {Record<string, Look>} */
export const LOOKS = {
  "on-air": { word: "On air", icon: "air", tone: "air" },
  maybe: { word: "Maybe on air", icon: "maybe", tone: "maybe" },
  waiting: { word: "Waiting for nodes", icon: "clock", tone: "wait" },
  ended: { word: "Ended", icon: "stop", tone: "off" },
  off: { word: "Off", icon: "stop", tone: "off" },
  quiet: { word: "Quiet", icon: "quiet", tone: "off" },
};

/** @param {Wire.Warning} w @returns {Look} */
export function lookOf(w) {
  if (w.attention) return { word: w.state === "on-air" ? "Still on air" : "May still be on air", icon: "alert", tone: "bad" };
  if (w.state === "ended" && ["stopped", "replaced", "expired"].includes(w.end_reason ?? ""))
    return { ...LOOKS.ended, word: capital(w.end_reason ?? "") };
  return LOOKS[w.state];
}

/** @param {Look} look */
export const badge = (look) => h("span", { class: ["badge", look.tone] }, icon(look.icon), look.word);

/** An icon in a disc, to stand beside words that say the same. @param {Omit<Look, "word">} look */
export const disc = (look) => h("span", { class: ["disc", look.tone] }, icon(look.icon));

/** The mark that a cell has on the map, or a node in an area. @param {string} kind */
export const pip = (kind) => h("i", { class: ["pip", kind] });

/** A bar of nodes by state. The numbers stand beside it. @param {Wire.Counts} counts @param {number} quiet */
export function meter({ on_air, maybe, off }, quiet = 0) {
  const parts = Object.entries({ air: on_air, maybe, off: off + quiet }).filter(([, n]) => n > 0);
  return h(
    "span",
    { class: "meter" },
    parts.map(([kind, n]) => h("i", { key: kind, class: kind, style: { "flex-grow": String(n) } })),
  );
}
