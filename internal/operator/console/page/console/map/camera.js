// The map's geometry. The world is a unit square in the Web Mercator projection, as map tiles have it.

/** @typedef {{x: number, y: number}} XY a place in the world, or on the screen in CSS pixels */
/** @typedef {{left: number, top: number, right: number, bottom: number}} Bounds */

const EARTH_RADIUS = 6371008.8;
const RADIANS = Math.PI / 180;
const POLAR_LIMIT = 85;
const SCALES = { least: 256, most: 2 ** 27 };
/** How far the zoom buttons reach into the map. */
const BUTTONS_PX = 56;

/**
 * Returns a point's place in the world. Of the world's copies side by side it takes the one nearest
 * to near, so that a network across the date line stays in one piece.
 * @param {Wire.Point} point @returns {XY}
 */
export function project({ latitude, longitude }, near = 0.5) {
  const x = longitude / 360 + 0.5;
  const north = Math.max(-POLAR_LIMIT, Math.min(POLAR_LIMIT, latitude)) * RADIANS;
  return { x: x + Math.round(near - x), y: 0.5 - Math.asinh(Math.tan(north)) / (2 * Math.PI) };
}

/** @param {XY} place @returns {Wire.Point} */
export function unproject({ x, y }) {
  const metre = (/** @type {number} */ degrees) => Number(degrees.toFixed(5));
  return { latitude: metre(Math.atan(Math.sinh((0.5 - y) * 2 * Math.PI)) / RADIANS), longitude: metre((x - Math.floor(x) - 0.5) * 360) };
}

/** Returns how many metres the world is wide at a height. @param {number} y */
export const girth = (y) => (2 * Math.PI * EARTH_RADIUS) / Math.cosh((0.5 - y) * 2 * Math.PI);

/** Returns the distance on the sphere. @param {Wire.Point} a @param {Wire.Point} b */
export function metresBetween(a, b) {
  const half = (/** @type {number} */ degrees) => Math.sin((degrees * RADIANS) / 2) ** 2;
  const chord =
    half(b.latitude - a.latitude) + Math.cos(a.latitude * RADIANS) * Math.cos(b.latitude * RADIANS) * half(b.longitude - a.longitude);
  return 2 * EARTH_RADIUS * Math.asin(Math.sqrt(Math.min(1, chord)));
}

/** Returns the corners of a shape. A circle on the sphere is none on the map, so it gets many. @param {Wire.Shape} shape @returns {Wire.Point[]} */
export function cornersOf({ points, radius_km: km }) {
  const [centre] = points;
  if (!km || !centre) return points;
  const arc = (km * 1000) / EARTH_RADIUS;
  const north = centre.latitude * RADIANS;
  return Array.from({ length: 96 }, (_, i) => {
    const bearing = (i / 96) * 2 * Math.PI;
    const sine = Math.sin(north) * Math.cos(arc) + Math.cos(north) * Math.sin(arc) * Math.cos(bearing);
    const east = Math.atan2(Math.sin(bearing) * Math.sin(arc) * Math.cos(north), Math.cos(arc) - Math.sin(north) * sine);
    return { latitude: Math.asin(sine) / RADIANS, longitude: centre.longitude + east / RADIANS };
  });
}

/** @returns {Bounds} */
export const noBounds = () => ({ left: Infinity, top: Infinity, right: -Infinity, bottom: -Infinity });

/** @param {Bounds} b @param {XY} place */
export function extend(b, { x, y }, margin = 0) {
  b.left = Math.min(b.left, x - margin);
  b.right = Math.max(b.right, x + margin);
  b.top = Math.min(b.top, y - margin);
  b.bottom = Math.max(b.bottom, y + margin);
}

/** The part of the world that the canvas shows: its centre, and the world's width in pixels. */
export class Camera {
  x = 0.5;
  y = 0.5;
  scale = SCALES.least;
  width = 0;
  height = 0;

  /** @param {XY} place @returns {XY} */
  toScreen({ x, y }) {
    return { x: (x - this.x) * this.scale + this.width / 2, y: (y - this.y) * this.scale + this.height / 2 };
  }

  /** @param {XY} pixel @returns {XY} */
  toWorld({ x, y }) {
    return { x: (x - this.width / 2) / this.scale + this.x, y: (y - this.height / 2) / this.scale + this.y };
  }

  /** @returns {XY} */
  middle() {
    return { x: this.width / 2, y: this.height / 2 };
  }

  /** Moves the world by some pixels. @param {number} dx @param {number} dy */
  pan(dx, dy) {
    this.x -= dx / this.scale;
    this.y = Math.max(0, Math.min(1, this.y - dy / this.scale));
  }

  /** Zooms, and keeps what is under a pixel in its place. @param {number} factor */
  zoom(factor, pixel = this.middle()) {
    const anchor = this.toWorld(pixel);
    this.scale = Math.max(SCALES.least, Math.min(SCALES.most, this.scale * factor));
    const moved = this.toScreen(anchor);
    this.pan(pixel.x - moved.x, pixel.y - moved.y);
  }

  /** @param {Bounds} b */
  fit(b) {
    if (b.left > b.right) return;
    this.x = (b.left + b.right) / 2;
    this.y = (b.top + b.bottom) / 2;
    const clear = Math.max(this.width / 2, this.width - 2 * BUTTONS_PX);
    const scale = Math.min(Math.min(0.92 * this.width, clear) / (b.right - b.left), (0.92 * this.height) / (b.bottom - b.top));
    this.scale = Math.max(SCALES.least, Math.min(SCALES.most / 4, scale));
  }
}
