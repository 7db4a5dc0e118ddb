// The cell plan, projected once, in arrays that are quick to walk.

import { extend, girth, noBounds, project } from "./camera.js";

/** @import { Camera, XY } from "./camera.js" */
/** @typedef {XY & {id: string, name: string, radius: number, heading: number, spread: number}} Cell radius is in the world's units, and angles are the canvas's; a spread of 0 is all round */

/** How far a sector's mark stands from its mast at most, in pixels. */
const SPOKE = 11;

/** @param {number} radius in pixels */
export const spokeOf = (radius) => Math.min(SPOKE, radius * 0.4);

/** @param {number[]} values */
const column = (values) => Float64Array.from(values);

export class Plan {
  /** @type {Map<string, number> | undefined} */
  #byId;

  /** @param {Wire.Cells} columns */
  constructor({ revision, ids, lat, lon, radius, names, azimuth, beamwidth }) {
    this.revision = revision;
    /** Which copy of the world the plan is in. */
    this.near = project({ latitude: 0, longitude: lon[0] ?? 0 }).x;
    /** @type {Cell[]} */
    this.cells = ids.map((id, i) => {
      const { x, y } = project({ latitude: lat[i] ?? 0, longitude: lon[i] ?? 0 }, this.near);
      const heading = (((azimuth?.[i] ?? 0) - 90) * Math.PI) / 180;
      const spread = (((beamwidth?.[i] ?? 0) % 360) * Math.PI) / 180;
      return { id, name: names?.[i] ?? "", x, y, radius: (radius[i] ?? 0) / girth(y), heading, spread };
    });
    // What each frame reads of every cell. East and south are the direction of its spoke.
    this.x = column(this.cells.map((cell) => cell.x));
    this.y = column(this.cells.map((cell) => cell.y));
    this.radius = column(this.cells.map((cell) => cell.radius));
    this.east = column(this.cells.map((cell) => cell.spread && Math.cos(cell.heading)));
    this.south = column(this.cells.map((cell) => cell.spread && Math.sin(cell.heading)));
  }

  /** @param {string} id */
  indexOf(id) {
    this.#byId ??= new Map(this.cells.map((cell, i) => [cell.id, i]));
    return this.#byId.get(id);
  }

  /** @param {string} id */
  find(id) {
    return this.cells[this.indexOf(id) ?? -1];
  }

  /** Returns the ids of some nodes' cells. A cell's id begins with the bits of its node's. @param {string[]} nodes as in gnb:001-01/5/27 */
  cellsOf(nodes) {
    const ids = new Set(nodes.map((id) => id.replace(/^gnb/, "nr").replace(/^(ng-)?enb/, "eutra")));
    const lengths = [...new Set(nodes.map((id) => Number(id.split("/")[2])))];
    return this.cells
      .map((cell) => cell.id)
      .filter((id) => {
        const [network, number] = id.split("/");
        const bits = id.startsWith("nr") ? 36 : 28;
        return lengths.some((length) => ids.has(`${network}/${Math.floor(Number(number) / 2 ** (bits - length))}/${length}`));
      });
  }

  /** Returns the bounds of the chosen cells, with most of their coverage. @param {(cell: Cell, i: number) => boolean} chosen */
  bounds(chosen) {
    const b = noBounds();
    this.cells.forEach((cell, i) => {
      if (chosen(cell, i)) extend(b, cell, cell.radius * 0.9);
    });
    return b;
  }

  /** Returns the index of the cell whose mark is nearest to a pixel, or -1 if none is near. @param {Camera} camera @param {XY} pixel */
  at(camera, pixel, reach = 18) {
    const place = camera.toWorld(pixel);
    const window = (reach + SPOKE) / camera.scale;
    let found = -1;
    let least = reach;
    for (let i = 0; i < this.x.length; i++) {
      if (Math.abs((this.x[i] ?? 0) - place.x) > window || Math.abs((this.y[i] ?? 0) - place.y) > window) continue;
      const cell = /** @type {Cell} */ (this.cells[i]);
      const mark = markOf(cell, camera);
      const gap = Math.hypot(mark.x - pixel.x, mark.y - pixel.y);
      if (gap < least) [found, least] = [i, gap];
    }
    return found;
  }
}

/** Returns where a cell's mark is drawn: a sector's stands off from the mast that it shares. @param {Cell} cell @param {Camera} camera @returns {XY} */
export function markOf(cell, camera) {
  const mast = camera.toScreen(cell);
  const spoke = cell.spread ? spokeOf(cell.radius * camera.scale) : 0;
  return { x: mast.x + spoke * Math.cos(cell.heading), y: mast.y + spoke * Math.sin(cell.heading) };
}
