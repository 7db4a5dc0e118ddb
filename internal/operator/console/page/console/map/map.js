// The page's one map. A view gives it a scene; it keeps the camera, and paints at most once a frame.

import { redraw } from "../dom.js";
import { distance, dotted } from "../format.js";
import { paintNames, paintOutline, paintTiles, trace } from "./backdrop.js";
import { Camera, cornersOf, extend, girth, project, unproject } from "./camera.js";
import { highlight, paintCells, wordsFor } from "./cells.js";
import { listen } from "./gestures.js";

/** @import { Figure } from "./backdrop.js" */
/** @import { XY } from "./camera.js" */
/** @import { Plan } from "./plan.js" */
/** @typedef {(name: string) => string} Ink returns the style sheet's colour --map-NAME */

/**
 * A tool takes the taps that would otherwise choose a cell.
 * @typedef {object} Tool
 * @property {(point: Wire.Point, onFirst: boolean) => void} tap onFirst: it hit the first point of the sketch
 * @property {Wire.Point[]} points those placed so far
 * @property {(cursor: Wire.Point | undefined) => Wire.Shape} sketch
 * @property {boolean} drags whether a drag places two points
 */

/**
 * @typedef {object} Subject
 * @property {string} subject what the map is of: the camera is set anew when it changes
 * @property {"all" | "lit" | "marked"} frame which cells the camera is set on, besides the shapes
 * @property {string | undefined} states a letter for each cell, once they are known
 * @property {string} [rest] what to call the other cells, where "quiet" may be untrue
 * @property {Wire.Shape[]} [shapes]
 * @property {string[]} [marked] cells to outline
 * @property {(id: string) => void} [onCell]
 * @property {Tool} [tool]
 * @typedef {Subject & {plan: Plan, tiles: string, outline: Figure[]}} Scene
 */

export const canvas = document.createElement("canvas");
/** Names the cell under the pointer. */
export const tip = document.createElement("output");
Object.assign(canvas, {
  id: "map",
  tabIndex: 0,
  role: "application",
  ariaLabel: "Map of cells. Arrows move it, plus and minus zoom, 0 shows all, and Enter acts at the middle.",
});
Object.assign(tip, { id: "tip", hidden: true });

const c = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d", { alpha: false }));
const camera = new Camera();

/** @type {Scene | undefined} */
let scene;
/** @type {XY | undefined} */
let pointer;
/** What the camera was last set on. */
let framed = "";
let due = false;

/** @param {Scene} next */
export function show(next) {
  if (scene?.subject !== next.subject) pointer = undefined;
  scene = next;
  repaint();
}

/** @param {number} factor */
export function zoom(factor) {
  camera.zoom(factor);
  repaint();
}

/** Sets the camera on what the map is about. */
export function fit() {
  if (!scene) return;
  const { plan, states = "", shapes = [], marked = [], frame } = scene;
  const bounds = plan.bounds(
    (cell, i) => frame === "all" || (frame === "lit" ? !".-".includes(states[i] ?? ".") : marked.includes(cell.id)),
  );
  for (const corner of frame === "all" ? [] : shapes.flatMap(cornersOf)) extend(bounds, project(corner, plan.near));
  camera.fit(bounds.left <= bounds.right ? bounds : plan.bounds(() => true));
  if (frame === "marked") camera.zoom(0.6);
  repaint();
}

function repaint() {
  if (due) return;
  due = true;
  requestAnimationFrame(() => {
    due = false;
    if (scene && canvas.clientWidth) paint(scene);
  });
}

/** @param {Scene} s @param {Ink} ink */
function paintShapes({ plan, shapes = [], tool }, ink) {
  const place = (/** @type {Wire.Point} */ point) => project(point, plan.near);
  const sketch = tool?.points.length ? [tool.sketch(pointer && unproject(camera.toWorld(pointer)))] : [];
  Object.assign(c, { strokeStyle: ink("shape"), fillStyle: ink("shape"), lineWidth: 2 });
  for (const shape of [...shapes, ...sketch]) {
    trace(c, [cornersOf(shape).map(place)], true, camera);
    c.setLineDash(sketch.includes(shape) ? [5, 5] : []);
    c.stroke();
  }
  c.setLineDash([]);
  for (const { x, y } of tool?.points.map((point) => camera.toScreen(place(point))) ?? []) c.fillRect(x - 4, y - 4, 8, 8);
}

/** @param {Ink} ink */
function paintScale(ink) {
  const most = (100 * girth(camera.y)) / camera.scale;
  const power = 10 ** Math.floor(Math.log10(most));
  const metres = power * ([5, 2].find((step) => step * power <= most) ?? 1);
  const [x, y] = [12, camera.height - 12];
  Object.assign(c, { fillStyle: ink("label"), strokeStyle: ink("ground"), lineWidth: 4, textAlign: "left" });
  c.fillRect(x, y, (100 * metres) / most, 1.5);
  c.strokeText(distance(metres), x, y - 5);
  c.fillText(distance(metres), x, y - 5);
}

/** @param {Scene} s @param {Ink} ink */
function paintPointer({ plan, states, rest, tool }, ink) {
  const at = pointer && !tool ? plan.at(camera, pointer) : -1;
  const cell = plan.cells[at];
  canvas.style.cursor = tool ? "crosshair" : cell ? "pointer" : "";
  tip.hidden = !cell;
  if (cell) {
    highlight(c, cell, camera, ink("label"));
    const words = dotted(cell.name && `\u2068${cell.name}\u2069`, cell.id, wordsFor(states?.[at], rest));
    if (tip.textContent !== words) tip.textContent = words;
  }
  if (!canvas.matches(":focus-visible")) return;
  const { x, y } = camera.middle();
  c.fillStyle = ink("label");
  c.fillRect(x - 12, y - 0.5, 24, 1);
  c.fillRect(x - 0.5, y - 12, 1, 24);
}

/** @param {Scene} s */
function paint(s) {
  Object.assign(camera, { width: canvas.clientWidth, height: canvas.clientHeight });
  const ratio = Math.min(2, devicePixelRatio);
  const [width, height] = [Math.round(camera.width * ratio), Math.round(camera.height * ratio)];
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const subject = `${s.subject} ${s.plan.revision} ${camera.width}`;
  if (framed !== subject) fit();
  if (s.states !== undefined) framed = subject;

  const style = getComputedStyle(canvas);
  /** @type {Record<string, string>} */
  const colours = {};
  /** @type {Ink} */
  const ink = (name) => {
    colours[name] ??= style.getPropertyValue(`--map-${name}`);
    return colours[name];
  };
  c.setTransform(ratio, 0, 0, ratio, 0, 0);
  Object.assign(c, { font: `500 11px ${style.fontFamily}`, lineJoin: "round", lineCap: "round", fillStyle: ink("ground") });
  c.fillRect(0, 0, camera.width, camera.height);
  if (s.tiles) paintTiles(c, s.tiles, camera, repaint);
  paintOutline(c, s.outline, camera, ink);
  // Until the states have come, no cell is drawn: it would look quiet.
  const marks = s.states === undefined ? [] : paintCells(c, s.plan, s.states, camera, ink);
  paintShapes(s, ink);
  for (const cell of s.marked?.flatMap((id) => s.plan.find(id) ?? []) ?? []) highlight(c, cell, camera, ink("reach"));
  paintNames(c, s.outline, marks, camera, ink);
  paintScale(ink);
  paintPointer(s, ink);
}

/** @param {XY} pixel */
function tap(pixel) {
  if (!scene) return;
  const { plan, tool, onCell } = scene;
  if (tool) {
    const first = tool.points[0] && camera.toScreen(project(tool.points[0], plan.near));
    tool.tap(unproject(camera.toWorld(pixel)), first !== undefined && Math.hypot(first.x - pixel.x, first.y - pixel.y) < 10);
  } else {
    const cell = plan.cells[plan.at(camera, pixel)];
    if (cell) onCell?.(cell.id);
  }
  redraw();
}

listen(canvas, camera, {
  moved: repaint,
  fit,
  tap,
  sketching: () => scene?.tool?.drags ?? false,
  point(pixel) {
    pointer = pixel;
    repaint();
  },
});
new ResizeObserver(repaint).observe(canvas);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", repaint);
canvas.addEventListener("focus", repaint);
canvas.addEventListener("blur", repaint);
