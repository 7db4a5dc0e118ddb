// Paints what lies under the cells, if the operator has configured any: map tiles and a GeoJSON outline.

import { extend, noBounds, project } from "./camera.js";

/** @import { Bounds, Camera, XY } from "./camera.js" */
/** @import { Ink } from "./map.js" */

const TILE_PIXELS = 256;
const DEEPEST_ZOOM = 19;
const TILES_KEPT = 400;

/** Oldest use first. @type {Map<string, HTMLImageElement>} */
const tiles = new Map();

/** @param {string} address @param {() => void} arrived */
function tileAt(address, arrived) {
  const image = tiles.get(address) ?? Object.assign(new Image(), { onload: arrived, src: address });
  tiles.delete(address);
  tiles.set(address, image);
  if (tiles.size > TILES_KEPT) tiles.delete(tiles.keys().next().value ?? "");
  return image;
}

/** @param {CanvasRenderingContext2D} c @param {string} template @param {Camera} camera @param {() => void} arrived */
export function paintTiles(c, template, camera, arrived) {
  const zoom = Math.max(0, Math.min(DEEPEST_ZOOM, Math.round(Math.log2(camera.scale / TILE_PIXELS))));
  /** @param {number} z @param {number} x @param {number} y */
  const address = (z, x, y) =>
    template
      .replaceAll("{z}", `${z}`)
      .replaceAll("{x}", `${x & (2 ** z - 1)}`)
      .replaceAll("{y}", `${y}`);
  const n = 2 ** zoom;
  const side = camera.scale / n;
  const first = camera.toWorld({ x: 0, y: 0 });
  const last = camera.toWorld({ x: camera.width, y: camera.height });
  c.globalAlpha = 0.55;
  for (let y = Math.max(0, Math.floor(first.y * n)); y < Math.min(n, last.y * n); y++) {
    for (let x = Math.floor(first.x * n); x < last.x * n; x++) {
      const corner = camera.toScreen({ x: x / n, y: y / n });
      const [left, top] = [Math.round(corner.x), Math.round(corner.y)];
      const [width, height] = [Math.round(corner.x + side) - left, Math.round(corner.y + side) - top];
      const image = tileAt(address(zoom, x, y), arrived);
      const parent = tiles.get(address(zoom - 1, x >> 1, y >> 1));
      const half = (parent?.naturalWidth ?? 0) / 2;
      if (image.complete && image.naturalWidth) c.drawImage(image, left, top, width, height);
      else if (parent?.complete && half) c.drawImage(parent, (x & 1) * half, (y & 1) * half, half, half, left, top, width, height);
    }
  }
  c.globalAlpha = 1;
}

/** @typedef {{rings: XY[][], closed: boolean, bounds: Bounds, name: string, kind: string}} Figure */

/** Flattens GeoJSON. What is malformed is left out. @param {Wire.GeoJSON | null} json @param {number} near @returns {Figure[]} */
export function figuresOf(json, near, name = "", kind = "") {
  /** @param {Wire.Position[][]} lines @param {boolean} closed */
  const figure = (lines, closed) => {
    const rings = lines.map((line) => line.map(([longitude, latitude]) => project({ latitude, longitude }, near)));
    const bounds = noBounds();
    for (const place of rings.flat()) extend(bounds, place);
    return { rings, closed, bounds, name, kind };
  };
  try {
    switch (json?.type) {
      case "FeatureCollection":
        return json.features.flatMap((feature) => figuresOf(feature, near));
      case "Feature":
        return figuresOf(json.geometry, near, String(json.properties?.name ?? ""), String(json.properties?.kind ?? ""));
      case "GeometryCollection":
        return json.geometries.flatMap((geometry) => figuresOf(geometry, near, name, kind));
      case "Point":
        return [figure([[json.coordinates]], false)];
      case "MultiPoint":
        return json.coordinates.map((point) => figure([[point]], false));
      case "LineString":
        return [figure([json.coordinates], false)];
      case "MultiLineString":
      case "Polygon":
        return [figure(json.coordinates, json.type === "Polygon")];
      case "MultiPolygon":
        return json.coordinates.map((polygon) => figure(polygon, true));
      default:
        return [];
    }
  } catch {
    return [];
  }
}

/** Begins a path of lines through places in the world. @param {CanvasRenderingContext2D} c @param {XY[][]} rings @param {boolean} closed @param {Camera} camera */
export function trace(c, rings, closed, camera) {
  c.beginPath();
  for (const ring of rings) {
    /** @type {XY | undefined} */
    let last;
    for (const place of ring) {
      const p = camera.toScreen(place);
      if (!last) c.moveTo(p.x, p.y);
      else if (Math.abs(p.x - last.x) + Math.abs(p.y - last.y) < 1.5) continue;
      c.lineTo(p.x, p.y);
      last = p;
    }
    if (closed) c.closePath();
  }
}

/** @param {Figure[]} figures @param {Camera} camera */
function inView(figures, camera) {
  const first = camera.toWorld({ x: 0, y: 0 });
  const last = camera.toWorld({ x: camera.width, y: camera.height });
  return figures.filter(({ bounds: b }) => b.right >= first.x && b.left <= last.x && b.bottom >= first.y && b.top <= last.y);
}

/** A feature's property "kind" may be water, park or road. Any other is a thin line. @param {CanvasRenderingContext2D} c @param {Figure[]} figures @param {Camera} camera @param {Ink} ink */
export function paintOutline(c, figures, camera, ink) {
  for (const { rings, closed, kind } of inView(figures, camera)) {
    const colour = ink(["water", "park", "road"].includes(kind) ? kind : "border");
    trace(c, rings, closed, camera);
    Object.assign(c, { fillStyle: colour, strokeStyle: colour, lineWidth: { water: 9, road: 3 }[kind] ?? 1 });
    if (closed && (kind === "water" || kind === "park")) c.fill("evenodd");
    else c.stroke();
  }
}

const MOST_NAMES = 40;
/** How far a name may move up or down to find room, in pixels. */
const NUDGES = [0, 14, -14, 28, -28];

/** @param {Figure} figure @returns {XY | undefined} */
function anchorOf({ rings, closed, bounds: b }) {
  return closed ? { x: (b.left + b.right) / 2, y: (b.top + b.bottom) / 2 } : rings[0]?.[Math.floor(rings[0].length / 3)];
}

/**
 * Writes the features' names, each once, where they hide no other name and no cell's mark.
 * @param {CanvasRenderingContext2D} c @param {Figure[]} figures @param {XY[]} marks @param {Camera} camera @param {Ink} ink
 */
export function paintNames(c, figures, marks, camera, ink) {
  Object.assign(c, { textAlign: "center", lineWidth: 3, strokeStyle: ink("ground"), fillStyle: ink("label") });
  const taken = marks.map((mark) => ({ ...mark, width: 8 }));
  const written = new Set([""]);
  for (const figure of inView(figures, camera)) {
    const { name, bounds: b } = figure;
    const anchor = anchorOf(figure);
    if (!anchor || written.has(name) || written.size > MOST_NAMES) continue;
    const { width } = c.measureText(name);
    const size = Math.max(b.right - b.left, b.bottom - b.top) * camera.scale;
    if (size > 0 && size < width * 0.7) continue;
    const { x, y } = camera.toScreen(anchor);
    const free = NUDGES.map((nudge) => y + nudge).find((at) =>
      taken.every((t) => Math.abs(t.x - x) > (t.width + width) / 2 + 2 || Math.abs(t.y - at) > 13),
    );
    if (free === undefined) continue;
    written.add(name);
    taken.push({ x, y: free, width });
    c.strokeText(name, x, free + 4);
    c.fillText(name, x, free + 4);
  }
}
