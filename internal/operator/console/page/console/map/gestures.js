// Turns the mouse, fingers and keys into moves of the map.

/** @import { Camera, XY } from "./camera.js" */

/**
 * @typedef {object} Hands
 * @property {() => void} moved the camera has moved
 * @property {(pixel: XY | undefined) => void} point the pointer is here, or has left
 * @property {(pixel: XY) => void} tap
 * @property {() => boolean} sketching whether a drag is two taps, and does not pan
 * @property {() => void} fit
 */

/** A press that moves fewer pixels than this is a tap. */
const SLOP = 5;

/** @type {Record<string, [number, number]>} */
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

/** @param {XY} a @param {XY} b */
const gap = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);

/** @param {MouseEvent} event @returns {XY} */
const pixelOf = (event) => ({ x: event.offsetX, y: event.offsetY });

/** @param {HTMLCanvasElement} canvas @param {Camera} camera @param {Hands} hands */
function followPointers(canvas, camera, hands) {
  /** @type {Map<number, XY>} */
  const down = new Map();
  let start = { x: 0, y: 0 };
  /** @type {"tap" | "pan" | "sketch"} */
  let gesture = "tap";

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    start = pixelOf(event);
    down.set(event.pointerId, start);
    gesture = down.size > 1 ? "pan" : "tap";
  });

  canvas.addEventListener("pointermove", (event) => {
    const now = pixelOf(event);
    const before = down.get(event.pointerId);
    if (before && gesture === "tap" && gap(now, start) > SLOP) {
      gesture = hands.sketching() ? "sketch" : "pan";
      if (gesture === "sketch") hands.tap(start);
    }
    if (!before || gesture !== "pan") return hands.point(now);
    const other = [...down].find(([id]) => id !== event.pointerId)?.[1];
    camera.pan((now.x - before.x) / down.size, (now.y - before.y) / down.size);
    if (other) camera.zoom(gap(now, other) / Math.max(1, gap(before, other)), { x: (now.x + other.x) / 2, y: (now.y + other.y) / 2 });
    down.set(event.pointerId, now);
    hands.point(undefined);
    hands.moved();
  });

  canvas.addEventListener("pointerup", (event) => {
    if (down.delete(event.pointerId) && gesture !== "pan") hands.tap(pixelOf(event));
  });
  canvas.addEventListener("pointercancel", (event) => down.delete(event.pointerId));
  canvas.addEventListener("pointerleave", () => hands.point(undefined));
}

/** @param {HTMLCanvasElement} canvas @param {Camera} camera @param {Hands} hands */
export function listen(canvas, camera, hands) {
  followPointers(canvas, camera, hands);

  // The wheel scrolls the page until the map has been clicked. A touchpad's pinch comes with Ctrl.
  canvas.addEventListener(
    "wheel",
    (event) => {
      if (document.activeElement !== canvas && !event.ctrlKey) return;
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1) * (event.ctrlKey ? 4 : 1);
      camera.zoom(2 ** (-Math.max(-200, Math.min(200, pixels)) / 300), pixelOf(event));
      hands.moved();
    },
    { passive: false },
  );

  // The keys act at the cross in the middle.
  canvas.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const arrow = ARROWS[event.key];
    const step = event.shiftKey ? 6 : 30;
    if (arrow) camera.pan(arrow[0] * step, arrow[1] * step);
    else if (event.key === "+" || event.key === "=") camera.zoom(1.5);
    else if (event.key === "-") camera.zoom(1 / 1.5);
    else if (event.key === "0") hands.fit();
    else if (event.key === "Enter" || event.key === " ") hands.tap(camera.middle());
    else return;
    event.preventDefault();
    hands.point(camera.middle());
    hands.moved();
  });
}
