// The map of the grid, which pans and zooms by pointer, fingers or keyboard.

import { button, h, obey, patch, s } from "./dom.js";
import { Drawing } from "./drawing.js";

/** @import { Camera, Pin, Pixel, Target } from "./drawing.js" */

/** The pixels to a branch's length, at the closest and round one place. */
const MOST_ZOOM = 260;
const PLACE_ZOOM = 60;
const PADDING = 45;
const PAN_STEP = 60;
/** A pointer that moves no further has clicked. */
const MOST_SLIP = 5;
const MAP_KEYS =
  "Drag or use the arrow keys to pan. Pinch, or use plus and minus, to zoom; so does the wheel after a click.";

/** @type {[string, string, string][]} */
const SYMBOLS = [
  ["meter", "solid", "M7 8a4 4 0 1 0 8 0a4 4 0 1 0-8 0"],
  ["meter of a bus", "bold", "M5 8a6 6 0 1 0 12 0a6 6 0 1 0-12 0"],
  ["branch", "solid", "M1 6h20v4h-20z"],
  ["station or bus", "bold", "M5 2h12v12h-12z"],
  ["open line", "thin", "M0 8h2m2 0h3v-4h8v8h-8v-4m8 0h3m2 0h2"],
];

export class GridMap {
  #canvas = h("canvas", { tabindex: 0, role: "img", "aria-label": `The grid. ${MAP_KEYS}`, title: MAP_KEYS });
  #note = h("span", { class: "position" });
  root = h(
    "section",
    { class: "map", hidden: true },
    h("h2", {}, "The grid"),
    h(
      "div",
      { class: "tools" },
      button("+", () => this.#zoom(1.6), { "aria-label": "Zoom the map in" }),
      button("−", () => this.#zoom(1 / 1.6), { "aria-label": "Zoom the map out" }),
      button("Whole grid", () => this.#frame([])),
      this.#note,
    ),
    this.#canvas,
    h(
      "p",
      { class: "legend" },
      SYMBOLS.map(([name, style, d]) =>
        h("span", {}, s("svg", { class: "symbol", "aria-hidden": "true" }, s("path", { class: style, d })), name),
      ),
    ),
  );
  #source;
  #isClose;
  /** @type {Grid | null} */
  #grid = null;
  /** @type {Camera} */
  #camera = { x: 0, y: 0, zoom: 1 };
  #leastZoom = 1;
  /** @type {{ open: number[], pins: Pin[] }} */
  #marks = { open: [], pins: [] };
  /** @type {Target[]} */
  #targets = [];
  /** @type {Map<number, Pixel>} */
  #pointers = new Map();
  #slip = 0;
  #isDue = false;

  /**
   * @param {Context} context
   * @param {boolean} isClose Whether it begins round its pins, and not with the whole grid.
   */
  constructor({ source, go }, isClose) {
    this.#source = source;
    this.#isClose = isClose;
    const canvas = this.#canvas;
    new ResizeObserver(() => this.#redraw()).observe(canvas);
    // The style sheet gives its colour a brief transition, by which it hears that the dark has come or gone.
    canvas.addEventListener("transitionend", () => this.#redraw());
    canvas.addEventListener("pointerdown", (event) => {
      this.#slip = this.#pointers.size === 0 ? 0 : Infinity;
      this.#pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", (event) => this.#move(event));
    canvas.addEventListener("pointercancel", (event) => this.#pointers.delete(event.pointerId));
    canvas.addEventListener("pointerup", (event) => {
      const target = this.#targetAt(event);
      if (this.#pointers.delete(event.pointerId) && this.#slip <= MOST_SLIP && target !== undefined) {
        go(target.address);
      }
    });
    canvas.addEventListener("wheel", (event) => {
      // Else the map would catch whoever scrolls past it.
      if (event.ctrlKey || event.metaKey || document.activeElement === canvas) {
        event.preventDefault();
        this.#zoom(1.25 ** -Math.sign(event.deltaY), [event.offsetX, event.offsetY]);
      }
    });
    canvas.addEventListener("keydown", (event) => this.#press(event));
  }

  /**
   * It does not wait for a large grid's layout, which the rest of a page can do without.
   * @param {Overview} overview
   * @param {Pin[]} pins
   */
  show({ grid: now }, pins) {
    this.root.hidden = now === null;
    if (now === null) {
      return;
    }
    const marks = { open: now.open_branches, pins };
    const hasChanged = JSON.stringify(marks) !== JSON.stringify(this.#marks);
    this.#marks = marks;
    if (this.#grid?.id === now.id) {
      return hasChanged ? this.#redraw() : undefined;
    }
    patch(this.#note, "The map is being laid out.");
    this.#source.grid(now.id).then(
      (grid) => this.#adopt(grid),
      () => patch(this.#note, "The map could not be had."),
    );
  }

  /** @param {Grid} grid */
  #adopt(grid) {
    if (this.#grid === grid) {
      return;
    }
    this.#grid = grid;
    patch(this.#note, "");
    const busesOf = (/** @type {Pin} */ { place }) => [
      ...place.buses,
      ...place.meters.map(([bus]) => bus),
      ...place.branches.flatMap((branch) => [grid.from[branch] ?? 0, grid.to[branch] ?? 0]),
    ];
    this.#frame([]);
    if (this.#isClose && this.#camera.zoom < PLACE_ZOOM / 2) {
      this.#frame(this.#marks.pins.flatMap(busesOf));
    }
  }

  /** Looks at some buses, or with none at all. @param {number[]} buses */
  #frame(buses) {
    const { x = [], y = [] } = this.#grid ?? {};
    const fit = (/** @type {number[]} */ all, /** @type {number} */ pixels) => {
      const places = buses.length === 0 ? all : buses.map((bus) => all[bus] ?? 0);
      const low = places.reduce((least, place) => Math.min(least, place), Infinity);
      const high = places.reduce((most, place) => Math.max(most, place), -Infinity);
      return { middle: (low + high) / 2, zoom: Math.max(pixels - 2 * PADDING, PADDING) / (high - low) };
    };
    const [across, down] = [fit(x, this.#canvas.clientWidth), fit(y, this.#canvas.clientHeight)];
    const zoom = Math.min(across.zoom, down.zoom, buses.length === 0 ? MOST_ZOOM / 2 : PLACE_ZOOM);
    this.#camera = { x: across.middle, y: down.middle, zoom };
    this.#leastZoom = buses.length === 0 ? zoom / 2 : this.#leastZoom;
    this.#redraw();
  }

  /** @param {PointerEvent} event */
  #targetAt({ offsetX: x, offsetY: y }) {
    return this.#targets.find(({ left, top, right, bottom }) => left <= x && x <= right && top <= y && y <= bottom);
  }

  /** @param {PointerEvent} event */
  #move(event) {
    const before = this.#pointers.get(event.pointerId);
    if (before === undefined) {
      this.#canvas.classList.toggle("over-target", this.#targetAt(event) !== undefined);
      return;
    }
    const [x, y] = [event.offsetX, event.offsetY];
    this.#pointers.set(event.pointerId, [x, y]);
    this.#slip += Math.hypot(x - before[0], y - before[1]);
    const [, other] = [...this.#pointers].find(([id]) => id !== event.pointerId) ?? [];
    if (other === undefined) {
      this.#pan(before[0] - x, before[1] - y);
    } else {
      const apart = (/** @type {Pixel} */ from) => Math.hypot(from[0] - other[0], from[1] - other[1]) || 1;
      this.#zoom(apart([x, y]) / apart(before), other);
    }
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    obey(event, {
      ArrowLeft: () => this.#pan(-PAN_STEP, 0),
      ArrowRight: () => this.#pan(PAN_STEP, 0),
      ArrowUp: () => this.#pan(0, -PAN_STEP),
      ArrowDown: () => this.#pan(0, PAN_STEP),
      "+": () => this.#zoom(1.6),
      "-": () => this.#zoom(1 / 1.6),
      0: () => this.#frame([]),
    });
  }

  /**
   * @param {number} right
   * @param {number} down
   */
  #pan(right, down) {
    const { x, y, zoom } = this.#camera;
    this.#camera = { x: x + right / zoom, y: y + down / zoom, zoom };
    this.#redraw();
  }

  /**
   * @param {number} factor
   * @param {Pixel} [about] The pixel that stays where it is.
   */
  #zoom(factor, about) {
    const [width, height] = [this.#canvas.clientWidth, this.#canvas.clientHeight];
    const [right, down] = about === undefined ? [0, 0] : [about[0] - width / 2, about[1] - height / 2];
    this.#pan(right, down);
    this.#camera.zoom = Math.min(Math.max(this.#camera.zoom * factor, this.#leastZoom), MOST_ZOOM);
    this.#pan(-right, -down);
  }

  /** Once for each frame of the screen, however often it is asked. */
  #redraw() {
    if (this.#isDue) {
      return;
    }
    this.#isDue = true;
    requestAnimationFrame(() => {
      this.#isDue = false;
      const canvas = this.#canvas;
      const pen = canvas.getContext("2d");
      if (this.#grid === null || pen === null) {
        return;
      }
      [canvas.width, canvas.height] = [canvas.clientWidth * devicePixelRatio, canvas.clientHeight * devicePixelRatio];
      pen.scale(devicePixelRatio, devicePixelRatio);
      const drawing = new Drawing(pen, this.#grid, this.#camera, [canvas.clientWidth, canvas.clientHeight]);
      drawing.draw(this.#marks.open, this.#marks.pins);
      this.#targets = drawing.targets;
    });
  }
}
