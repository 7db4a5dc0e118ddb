// How numbers, times and the relay's names are written.

const numbers = new Intl.NumberFormat("en");
const times = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });
const days = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short" });

/** @param {number} n */
export const number = (n) => numbers.format(n);

/** @param {number} n @param {string} noun */
export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;

/** @param {number} n */
export const hex = (n) => `0x${n.toString(16).padStart(4, "0")}`;

/** Starts a text with a capital, unless its first word is a key or a name, such as s1.core. @param {string} text */
export const capital = (text) => text.replace(/^[a-z](?=[a-z']*([ ,:;]|$))/, (first) => first.toUpperCase());

/** Joins the parts that are there. @param {(string | number | false | undefined)[]} parts */
export const dotted = (...parts) => parts.filter(Boolean).join(" · ");

/** Returns a local time, with its day unless that is today. @param {string | Date} time */
export function clock(time) {
  const t = new Date(time);
  return t.toDateString() === new Date().toDateString() ? times.format(t) : `${days.format(t)} ${times.format(t)}`;
}

/** Returns the time between two of RFC 3339. Date keeps only milliseconds, and answers often come sooner. @param {string} from @param {string} to */
export function between(from, to) {
  const fine = (/** @type {string} */ t) => Number(`0.${/\.\d{3}(\d+)/.exec(t)?.[1] ?? 0}`);
  const ms = Date.parse(to) - Date.parse(from) + fine(to) - fine(from);
  return ms < 1000 ? `${ms.toFixed(1)} ms` : `${(ms / 1000).toFixed(1)} s`;
}

/** @param {number} metres */
export const distance = (metres) => (metres < 1000 ? `${Math.round(metres)} m` : `${number(Number((metres / 1000).toFixed(1)))} km`);

/** Returns the first few of a list, and how many more it has. @param {Wire.List} list */
export function some({ count: total, items }, most = 6) {
  const shown = items.slice(0, most);
  return shown.join(", ") + (total > shown.length ? ` and ${number(total - shown.length)} more` : "");
}

/** @type {Record<string, string>} */
const NAMES = {
  enb: "eNB",
  gnb: "gNB",
  "ng-enb": "ng-eNB",
  non3gpp: "non-3GPP node",
  "non-3gpp": "non-3GPP node",
  sbcap: "SBc-AP",
  n50: "N50",
  http: "HTTP",
  s1: "S1",
  n2: "N2",
  gsm7: "GSM 7-bit",
  ucs2: "UCS-2",
  "8bit": "8-bit",
};

/** Returns a kind of node, an interface or an alphabet as the standards write it. @param {string} word */
export const proper = (word) => NAMES[word] ?? word;

/** @param {Wire.Status} status */
export const nodeTotal = (status) => Object.values(status.node_counts).reduce((sum, n) => sum + n, 0);

/** @param {Wire.Status} status */
export const nodeKinds = (status) => dotted(...Object.entries(status.node_counts).map(([kind, n]) => n > 0 && count(n, proper(kind))));

/** @param {Wire.Content} content */
export function repeats({ period_seconds: period, broadcasts }) {
  if (!period) return broadcasts === 1 ? "Once" : `Period 0, count ${broadcasts}`;
  return `Every ${number(period)} s, ${broadcasts ? count(broadcasts, "time") : "until stopped"}`;
}

/** Returns where a request was addressed, in one phrase for each list. @param {Wire.Address & {cells_listed?: Wire.List}} address */
export function places(address) {
  /** @type {[string, Wire.List | undefined][]} */
  const lists = [["Cells", address.cells_listed ?? (typeof address.cells === "object" ? address.cells : undefined)]];
  for (const s of [address.eps, address["5gs"]]) {
    lists.push(
      ["Nodes", s?.nodes],
      ["Tracking areas", s?.tais],
      ["Cells", s?.area_cells],
      ["Tracking areas", s?.area_tais],
      ["Emergency areas", s?.emergency_areas],
    );
  }
  const phrases = lists.flatMap(([name, list]) => (list?.count ? [`${list.count === 1 ? name.slice(0, -1) : name} ${some(list, 4)}`] : []));
  return phrases.length ? [...new Set(phrases)] : ["No particular area"];
}
