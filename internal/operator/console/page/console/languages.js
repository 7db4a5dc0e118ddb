// A warning in two languages is two warnings, with one serial number. They are updated and stopped together.

import { api, isGone, read, settings } from "./data.js";
import { hex } from "./format.js";

/** @import { Reading } from "./data.js" */

/** Returns a warning and, if that is live, its other language, the first language first. Returns nothing until that is known. @param {Wire.Warning} w */
export function bothLanguages(w) {
  const pairs = settings()?.other_language;
  const id = pairs?.[w.message_id];
  if (!id) return pairs && [w];
  const pair = `${id}-${hex(w.serial_number).slice(2)}`;
  /** @type {Reading<Wire.Warning>} */
  const { data: other, error } = read(`other ${pair}`, api(`warnings/${pair}`, { limit: 1 }), "warnings");
  if (!other) return isGone(error) ? [w] : undefined;
  if (other.state === "ended" || other.interface !== w.interface) return [w];
  return w.message_id < id ? [w, other] : [other, w];
}
