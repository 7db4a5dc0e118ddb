// Paints the cells. A few are drawn with their coverage. Many are stamped straight into pixels, as a
// canvas cannot fill 50,000 paths in one frame.

import { markOf, spokeOf } from "./plan.js";

/** @import { Camera, XY } from "./camera.js" */
/** @import { Cell, Plan } from "./plan.js" */
/** @import { Ink } from "./map.js" */
/** @typedef {"disc" | "triangle" | "ring" | "square" | "cross"} Glyph */

/**
 * The letters of /api/v1/cells/states, and r for a cell that a draft would reach. Later ones are
 * painted over earlier ones. The kind is the class of the legend's mark, and the name of a colour.
 * @type {{letter: string, kind: string, words: string, glyph: Glyph, lit?: boolean}[]}
 */
export const CELL_STATES = [
  { letter: "-", kind: "absent", words: "No node", glyph: "cross" },
  { letter: ".", kind: "quiet", words: "Quiet", glyph: "ring" },
  { letter: "o", kind: "off", words: "Off", glyph: "square" },
  { letter: "r", kind: "reach", words: "Would be reached", glyph: "disc", lit: true },
  { letter: "a", kind: "air", words: "On air", glyph: "disc", lit: true },
  { letter: "m", kind: "maybe", words: "Maybe on air", glyph: "triangle", lit: true },
];

/** @param {string | undefined} letter @param {string | undefined} rest the words for a cell that is not lit */
export const wordsFor = (letter, rest) => (letter === "." && rest) || CELL_STATES.find((state) => state.letter === letter)?.words;

/** With more cells than this in view, they are stamped. */
const MOST_DRAWN = 700;

/** @param {CanvasRenderingContext2D} c @param {Glyph} glyph @param {XY} at @param {number} r @param {Ink} ink @param {string} colour */
function drawGlyph(c, glyph, { x, y }, r, ink, colour) {
  const solid = glyph === "disc" || glyph === "triangle";
  const s = r * 0.75;
  c.beginPath();
  if (glyph === "triangle") {
    c.moveTo(x, y - r * 1.5);
    c.lineTo(x + r * 1.4, y + r);
    c.lineTo(x - r * 1.4, y + r);
    c.closePath();
  } else if (glyph === "cross") {
    c.moveTo(x - s, y - s);
    c.lineTo(x + s, y + s);
    c.moveTo(x + s, y - s);
    c.lineTo(x - s, y + s);
  } else if (glyph === "square") {
    c.rect(x - s, y - s, 2 * s, 2 * s);
  } else {
    c.arc(x, y, solid ? r : s, 0, 2 * Math.PI);
  }
  c.fillStyle = glyph === "ring" ? ink("ground") : colour;
  c.strokeStyle = solid ? ink("ground") : colour;
  c.lineWidth = r / 3;
  if (solid && r > 3) c.stroke();
  c.fill();
  if (!solid) c.stroke();
}

/** @param {CanvasRenderingContext2D} c @param {Cell} cell @param {Camera} camera */
function traceCoverage(c, cell, camera) {
  const { x, y } = camera.toScreen(cell);
  const half = cell.spread ? cell.spread / 2 : Math.PI;
  c.beginPath();
  if (cell.spread) c.moveTo(x, y);
  c.arc(x, y, cell.radius * camera.scale, cell.heading - half, cell.heading + half);
  c.closePath();
}

/** Returns a cleared canvas. @param {CanvasRenderingContext2D} c @param {number} width @param {number} height */
function cleared(c, width, height) {
  if (c.canvas.width !== width || c.canvas.height !== height) Object.assign(c.canvas, { width, height });
  c.resetTransform();
  c.clearRect(0, 0, width, height);
  return c;
}

/** @param {CanvasRenderingContext2DSettings} [settings] */
const newCanvas = (settings) => /** @type {CanvasRenderingContext2D} */ (document.createElement("canvas").getContext("2d", settings));

const layer = newCanvas();
const scratch = newCanvas({ willReadFrequently: true });

/** @typedef {(typeof CELL_STATES)[number] & {members: Uint32Array}} Group the cells of one state, by their indices */

/** @param {CanvasRenderingContext2D} c @param {Plan} plan @param {Group[]} indexed @param {Camera} camera @param {Ink} ink @param {number} total */
function drawFew(c, plan, indexed, camera, ink, total) {
  const groups = indexed.map((group) => ({ ...group, cells: [...group.members].flatMap((i) => plan.cells[i] ?? []) }));
  // Coverage is filled opaque and then laid on thinly, so that overlaps do not darken.
  const ratio = c.canvas.width / camera.width;
  cleared(layer, c.canvas.width, c.canvas.height).scale(ratio, ratio);
  for (const { kind, lit, cells } of groups) {
    layer.fillStyle = ink(lit ? kind : "cover");
    for (const cell of kind === "absent" ? [] : cells) {
      traceCoverage(layer, cell, camera);
      layer.fill();
    }
  }
  c.globalAlpha = 0.17;
  c.drawImage(layer.canvas, 0, 0, camera.width, camera.height);
  c.globalAlpha = 1;

  c.beginPath();
  for (const cell of groups.flatMap((group) => group.cells)) {
    const [mast, mark] = [camera.toScreen(cell), markOf(cell, camera)];
    c.moveTo(mast.x, mast.y);
    c.lineTo(mark.x, mark.y);
  }
  Object.assign(c, { strokeStyle: ink("quiet"), lineWidth: 1 });
  c.stroke();
  const r = Math.max(3, Math.min(5, Math.sqrt((camera.width * camera.height) / total) / 7));
  for (const { kind, glyph, cells } of groups) for (const cell of cells) drawGlyph(c, glyph, markOf(cell, camera), r, ink, ink(kind));
  return groups.flatMap((group) => group.cells.map((cell) => markOf(cell, camera)));
}

/** Returns a glyph as pixels to copy: their offsets in an image of a width, and their colours. @param {Group} group @param {number} r @param {number} width @param {Ink} ink */
function stampOf({ glyph, kind }, r, width, ink) {
  const half = Math.ceil(r * 1.6);
  const side = 2 * half + 1;
  drawGlyph(cleared(scratch, side, side), glyph, { x: half + 0.5, y: half + 0.5 }, r, ink, ink(kind));
  const { data } = scratch.getImageData(0, 0, side, side);
  const solid = Array.from({ length: side * side }, (_, i) => i).filter((i) => (data[4 * i + 3] ?? 0) > 70);
  const pixels = new Uint32Array(data.buffer);
  return {
    half,
    offsets: Int32Array.from(solid, (i) => (Math.floor(i / side) - half) * width + (i % side) - half),
    colours: Uint32Array.from(solid, (i) => pixels[i] ?? 0),
  };
}

/** @type {ImageData | undefined} */
let image;

/** @param {ImageData} into @param {Plan} plan @param {Uint32Array} members @param {Camera} camera @param {ReturnType<typeof stampOf>} stamp */
function stampGroup({ data, width, height }, plan, members, camera, { half, offsets, colours }) {
  const pixels = new Uint32Array(data.buffer);
  const ratio = width / camera.width;
  const { scale } = camera;
  const origin = camera.toScreen({ x: 0, y: 0 });
  for (let m = 0; m < members.length; m++) {
    const i = members[m] ?? 0;
    const spoke = spokeOf((plan.radius[i] ?? 0) * scale);
    const x = ((origin.x + (plan.x[i] ?? 0) * scale + (plan.east[i] ?? 0) * spoke) * ratio) | 0;
    const y = ((origin.y + (plan.y[i] ?? 0) * scale + (plan.south[i] ?? 0) * spoke) * ratio) | 0;
    if (x < half || y < half || x >= width - half || y >= height - half) continue;
    for (let k = 0; k < offsets.length; k++) pixels[y * width + x + (offsets[k] ?? 0)] = colours[k] ?? 0;
  }
}

/** @param {CanvasRenderingContext2D} c @param {Plan} plan @param {Group[]} groups @param {Camera} camera @param {Ink} ink @param {number} total */
function stampMany(c, plan, groups, camera, ink, total) {
  const { width, height } = c.canvas;
  if (image?.width !== width || image.height !== height) image = new ImageData(width, height);
  image.data.fill(0);
  const size = Math.max(1, Math.min(3, Math.sqrt((camera.width * camera.height) / total) / 5));
  for (const group of groups) {
    // Trouble stays large enough to be told by its shape.
    const r = group.kind === "maybe" ? Math.max(size, 2.5) : size;
    stampGroup(image, plan, group.members, camera, stampOf(group, (r * width) / camera.width, width, ink));
  }
  cleared(layer, width, height).putImageData(image, 0, 0);
  c.drawImage(layer.canvas, 0, 0, camera.width, camera.height);
}

/** Returns the indices of the cells with a letter whose coverage is in view. @param {Plan} plan @param {string} states @param {string} letter @param {Camera} camera */
function inView({ x, y, radius }, states, letter, camera) {
  const across = camera.width / 2 / camera.scale;
  const down = camera.height / 2 / camera.scale;
  const code = letter.charCodeAt(0);
  const members = new Uint32Array(x.length);
  let n = 0;
  for (let i = 0; i < x.length; i++) {
    if (states.charCodeAt(i) !== code) continue;
    const r = radius[i] ?? 0;
    if (Math.abs((x[i] ?? 0) - camera.x) < across + r && Math.abs((y[i] ?? 0) - camera.y) < down + r) members[n++] = i;
  }
  return members.subarray(0, n);
}

/** Returns where the marks are, if they are few. @param {CanvasRenderingContext2D} c @param {Plan} plan @param {string} states @param {Camera} camera @param {Ink} ink */
export function paintCells(c, plan, states, camera, ink) {
  const groups = CELL_STATES.filter(({ letter }) => states.includes(letter)).map((state) => ({
    ...state,
    members: inView(plan, states, state.letter, camera),
  }));
  const total = groups.reduce((sum, group) => sum + group.members.length, 0);
  if (total > MOST_DRAWN) {
    stampMany(c, plan, groups, camera, ink, total);
    return [];
  }
  return drawFew(c, plan, groups, camera, ink, total);
}

/** Outlines one cell's coverage, and rings its mark. @param {CanvasRenderingContext2D} c @param {Cell} cell @param {Camera} camera @param {string} colour */
export function highlight(c, cell, camera, colour) {
  Object.assign(c, { strokeStyle: colour, lineWidth: 1.25 });
  traceCoverage(c, cell, camera);
  c.stroke();
  const { x, y } = markOf(cell, camera);
  c.beginPath();
  c.arc(x, y, 8, 0, 2 * Math.PI);
  c.stroke();
}
