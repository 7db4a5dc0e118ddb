// Line icons on a grid of 20 by 20. Each state has one of its own, so that colour is never needed.

import { h } from "./dom.js";

const RING = "M10 2.75a7.25 7.25 0 1 0 0 14.5 7.25 7.25 0 0 0 0-14.5z";

const PATHS = {
  air: "M10 9a1 1 0 1 0 0 2 1 1 0 0 0 0-2zM6.8 6.8a4.5 4.5 0 0 0 0 6.4M13.2 6.8a4.5 4.5 0 0 1 0 6.4M4.2 4.2a8.2 8.2 0 0 0 0 11.6M15.8 4.2a8.2 8.2 0 0 1 0 11.6",
  maybe: `${RING}M8 8.1a2 2 0 1 1 2.9 1.8c-.6.3-.9.7-.9 1.3M10 13.7v.01`,
  alert: "M8.7 3.6a1.5 1.5 0 0 1 2.6 0l6.2 11a1.5 1.5 0 0 1-1.3 2.2H3.8a1.5 1.5 0 0 1-1.3-2.2zM10 7.8v3.4M10 13.9v.01",
  clock: `${RING}M10 6v4l2.6 1.6`,
  stop: "M6.5 5h7A1.5 1.5 0 0 1 15 6.5v7a1.5 1.5 0 0 1-1.5 1.5h-7A1.5 1.5 0 0 1 5 13.5v-7A1.5 1.5 0 0 1 6.5 5z",
  quiet: "M10 6a4 4 0 1 0 0 8 4 4 0 0 0 0-8z",
  check: "M4.5 10.5l3.5 3.5 7.5-8",
  cross: "M5.5 5.5l9 9M14.5 5.5l-9 9",
  restart: "M16 10a6 6 0 1 1-1.9-4.4L16 7.4M16 3.6v3.8h-3.8",
  send: "M17 3L9 11M17 3l-4.8 14L9 11 3 7.8z",
  edit: "M3.5 16.5l.8-3.4 9-9a1.8 1.8 0 0 1 2.6 2.6l-9 9z",
  search: "M9 3.5a5.5 5.5 0 1 0 0 11 5.5 5.5 0 0 0 0-11zM13 13l3.8 3.8",
  plus: "M10 4.5v11M4.5 10h11",
  minus: "M4.5 10h11",
  fit: "M3.5 7.5v-4h4M12.5 3.5h4v4M16.5 12.5v4h-4M7.5 16.5h-4v-4",
  back: "M11.5 5l-5 5 5 5",
  mast: "M10 8l-3.5 9M10 8l3.5 9M7.7 14h4.6M10 6.5v.01M6.6 3.6a4.4 4.4 0 0 0 0 5.6M13.4 3.6a4.4 4.4 0 0 1 0 5.6",
  cell: "M10 2.8l6.2 3.6v7.2L10 17.2l-6.2-3.6V6.4z",
  area: "M3 5.5l4.7-2 4.6 2 4.7-2v11l-4.7 2-4.6-2-4.7 2zM7.7 3.5v11M12.3 5.5v11",
  circle: RING,
  polygon: "M4 7l7-4 6 5-2.5 8.5L5 15z",
  file: "M11.5 2.8H6A1.5 1.5 0 0 0 4.5 4.3v11.4A1.5 1.5 0 0 0 6 17.2h8a1.5 1.5 0 0 0 1.5-1.5V6.8zM11.5 2.8v4h4",
  lock: "M5.5 9h9a1 1 0 0 1 1 1v6a1 1 0 0 1-1 1h-9a1 1 0 0 1-1-1v-6a1 1 0 0 1 1-1zM7 9V6.3a3 3 0 0 1 6 0V9",
};

/** @typedef {keyof typeof PATHS} Icon */

/** @param {Icon} name */
export const icon = (name) => h("svg", { class: "icon", viewBox: "0 0 20 20", "aria-hidden": "true" }, h("path", { d: PATHS[name] }));
