// Views ask for the relay's documents with read(). Only the status is polled: a document is fetched
// while a view shows it, and again when the status says that one of its topics has changed.

import { redraw } from "./dom.js";
import { capital } from "./format.js";

const POLL_MS = 1000;
const STATUS_TIMEOUT_MS = 4000;
const TIMEOUT_MS = 20000;

/** An answer of the relay that says no. */
export class Refusal extends Error {
  /** @param {number} status @param {string} message */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** Returns an error as a sentence. @param {unknown} error */
export function explain(error) {
  if (!(error instanceof Refusal)) return "The relay does not answer.";
  return `${capital(error.message).replace(/\.$/, "")}.`;
}

/** Fetches a path, and throws a Refusal for an error's status. @param {string} path @param {RequestInit} init */
export async function call(path, init = {}) {
  const response = await fetch(path, { cache: "no-store", signal: AbortSignal.timeout(TIMEOUT_MS), ...init });
  if (response.status < 400) return response;
  const body = await response.json().catch(() => ({}));
  throw new Refusal(response.status, body.error ?? `the answer was HTTP ${response.status}`);
}

/** Returns a path of the API. Empty parameters are left out. @param {string} route @param {Record<string, string | number | boolean>} parameters */
export function api(route, parameters = {}) {
  const given = Object.entries(parameters).filter(([, value]) => value !== "" && value !== false);
  const query = String(new URLSearchParams(given.map(([name, value]) => [name, String(value)])));
  return `api/v1/${route}${query && `?${query}`}`;
}

/**
 * The last status, when it came, and why the newest try failed.
 * @type {{status?: Wire.Status, seen?: Date, fault: string}}
 */
export const link = { fault: "" };

/**
 * @template T
 * @typedef {{data?: T, error?: unknown}} Reading
 */

/**
 * A slot holds one document. Its stamp is the path and revisions that it was last fetched for.
 * @typedef {Reading<unknown> & {path: string, topics: Wire.Topic[], stamp: string, etag: string, busy: boolean, wanted: boolean}} Slot
 * @type {Map<string, Slot>}
 */
const slots = new Map();

/**
 * Returns what is known of a document. When only the path of a name changes, as for a longer page of
 * a list, the old document shows until the new one has come. A name that starts with "kept" outlives
 * the views that read it.
 * @template T
 * @param {string} name @param {string} path @param {Wire.Topic[]} topics @returns {Reading<T>}
 */
export function read(name, path, ...topics) {
  const slot = slots.get(name) ?? { path, topics, stamp: "", etag: "", busy: false, wanted: true };
  if (slot.path !== path) slot.etag = "";
  slots.set(name, Object.assign(slot, { path, topics, wanted: true }));
  return /** @type {Reading<T>} */ (slot);
}

/** @returns {Wire.Settings | undefined} */
export const settings = () => /** @type {Reading<Wire.Settings>} */ (read("kept settings", "console/settings")).data;

/** Runs a view, and then fetches what it lacked. @template T @param {() => T} view */
export function reading(view) {
  for (const slot of slots.values()) slot.wanted = false;
  const result = view();
  for (const [name, slot] of slots) if (!slot.wanted && !name.startsWith("kept")) slots.delete(name);
  refresh();
  return result;
}

/** @param {Slot} slot */
const stampOf = (slot) => [slot.path, link.status?.run, ...slot.topics.map((topic) => link.status?.revisions[topic])].join(" ");

/** Fetches a slot's document, and returns the change to make to the slot. @param {Slot} slot @returns {Promise<Partial<Slot>>} */
async function load(slot) {
  Object.assign(slot, { busy: true, stamp: stampOf(slot) });
  try {
    const response = await call(slot.path, { headers: slot.etag ? { "If-None-Match": slot.etag } : {} });
    if (response.status === 304) return { error: undefined };
    return { data: await response.json(), etag: response.headers.get("ETag") ?? "", error: undefined };
  } catch (error) {
    return isGone(error) ? { error, data: undefined, etag: "" } : { error };
  }
}

/** @param {unknown} error */
export const isGone = (error) => error instanceof Refusal && error.status === 404;

/** @param {Slot[]} group slots that are to change in one step */
async function loadTogether(group) {
  const changes = await Promise.all(group.map(load));
  for (const [i, slot] of group.entries()) Object.assign(slot, changes[i], { busy: false });
  redraw();
}

// What is new shows as soon as it comes. What is on the page changes together, so that it agrees.
function refresh() {
  if (!link.status || link.fault) return;
  const due = [...slots.values()].filter((slot) => slot.wanted && !slot.busy && slot.stamp !== stampOf(slot));
  const shown = due.filter((slot) => slot.data);
  for (const slot of due) if (!slot.data) loadTogether([slot]);
  if (shown.length) loadTogether(shown);
}

/** Returns why something on the page could not be brought up to date, or "". */
export function lagging() {
  const slot = [...slots.values()].find((s) => s.wanted && s.data && s.error);
  return slot ? explain(slot.error) : "";
}

let statusTag = "";

async function fetchStatus() {
  const before = link.fault;
  let changed = false;
  try {
    const response = await call(api("status"), {
      headers: statusTag ? { "If-None-Match": statusTag } : {},
      signal: AbortSignal.timeout(STATUS_TIMEOUT_MS),
    });
    if (response.status !== 304) {
      link.status = await response.json();
      statusTag = response.headers.get("ETag") ?? "";
      changed = true;
    }
    Object.assign(link, { seen: new Date(), fault: "" });
  } catch (error) {
    link.fault = explain(error);
  }
  for (const slot of slots.values()) {
    if (!slot.wanted || !slot.error || isGone(slot.error)) continue;
    slot.stamp = "";
    changed = true;
  }
  if (changed || link.fault !== before) redraw();
}

let wake = () => {};

/** Asks for the status at once, as after sending. */
export const pollNow = () => wake();

/** Polls for ever. A hidden tab polls too, as its title says what is on air; the browser slows it. */
export async function poll() {
  document.addEventListener("visibilitychange", pollNow);
  for (;;) {
    const woken = new Promise((resolve) => {
      wake = () => resolve(undefined);
    });
    await fetchStatus();
    const timer = setTimeout(wake, POLL_MS);
    await woken;
    clearTimeout(timer);
  }
}
