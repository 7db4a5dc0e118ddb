// The address after "#" says what is shown: #/warnings/ID, #/nodes/ID?cell=CELL and so on.

/** @typedef {{section: string, id: string, cell: string}} Route */

/** @returns {Route} */
export function currentRoute() {
  const [path = "", query] = location.hash.slice(1).split("?");
  // A link of the form #RUN-NUMBER names a request.
  const [, section, ...rest] = path === "" || path.startsWith("/") ? path.split("/") : ["", "requests", path];
  let id = rest.join("/");
  try {
    id = decodeURIComponent(id);
  } catch {
    // It names nothing as it stands either, which the view will say.
  }
  return { section: section || "warnings", id, cell: new URLSearchParams(query).get("cell") ?? "" };
}

/** Ids hold ":" and "/", which are left readable. @param {string} text */
const escaped = (text) => encodeURIComponent(text).replaceAll("%2F", "/").replaceAll("%3A", ":");

/** Returns the address of a view. @param {string} section */
export const href = (section, id = "", cell = "") => `#/${section}${id && `/${escaped(id)}`}${cell && `?cell=${escaped(cell)}`}`;
