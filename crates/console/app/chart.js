// Charts that zoom together and give values, by pointer or by keyboard.

import { numberTicks, Timescale } from "./axes.js";
import { button, h, obey, patch, s } from "./dom.js";
import { isBeingRead } from "./stillness.js";
import { amount, figure } from "./words.js";

/** @import { Extent } from "./axes.js" */
/** @typedef {{ label: string, style: string, series: Series }} Line */
/** @typedef {{ title: string, unit: string, lines: Line[], level?: { label: string, value: number } }} Plot */
/** @typedef {{ frame: number | null, label: string }} Landmark */

const HEIGHT = 190;
const MARGIN = { top: 18, right: 10, bottom: 38, left: 62 };
/** The pixels for each tick of the time axis, and the least that make a drag. */
const TICK_ROOM = 95;
const LEAST_DRAG = 8;
const LATEST_POINTS = 120;
/** A statistic this many times its threshold would flatten all else on an even scale. */
const STEEP = 10;
const KEYS = "Drag to zoom. The arrow keys give values, plus and minus zoom, and 0 shows all.";

/** Several plots of the same frames, one above the other. */
export class ChartStack {
  #plots = h("div", { class: "plots", tabindex: 0, role: "group", "aria-label": `Charts. ${KEYS}`, title: KEYS });
  #position = h("span", { class: "position" });
  root = h(
    "div",
    { class: "charts" },
    h(
      "div",
      { class: "tools" },
      button("+", () => this.#zoom(0.5), { "aria-label": "Zoom the charts in" }),
      button("−", () => this.#zoom(2), { "aria-label": "Zoom the charts out" }),
      button("Latest", () => this.#look("latest")),
      button("All", () => this.#look("all")),
      this.#position,
    ),
    this.#plots,
  );
  /** @type {{ scale: Timescale, plots: Plot[], landmarks: Landmark[] } | null} */
  #data = null;
  /** @type {Extent | "latest" | "all"} */
  #view = "all";
  /** The point whose values are given. @type {number | null} */
  #cursor = null;
  /** The pixels between which the pointer has been dragged. @type {Extent | null} */
  #drag = null;

  constructor() {
    const plots = this.#plots;
    new ResizeObserver(() => requestAnimationFrame(() => this.#draw())).observe(plots);
    plots.addEventListener("pointerdown", (event) => {
      this.#drag = [this.#pixelOf(event), this.#pixelOf(event)];
      plots.setPointerCapture(event.pointerId);
      this.#point(event);
    });
    plots.addEventListener("pointermove", (event) => this.#point(event));
    plots.addEventListener("pointerup", () => this.#drop());
    plots.addEventListener("pointercancel", () => {
      this.#drag = null;
    });
    plots.addEventListener("pointerleave", (event) => {
      // A finger leaves as soon as it is lifted, and then its values are wanted most.
      if (event.pointerType === "mouse") {
        this.#cursor = null;
        this.#draw();
      }
    });
    plots.addEventListener("dblclick", () => this.#look("all"));
    plots.addEventListener("keydown", (event) => this.#press(event));
  }

  /**
   * @param {Charts} charts
   * @param {Plot[]} plots
   * @param {Landmark[]} landmarks
   */
  show(charts, plots, landmarks = []) {
    if (this.#data !== null && this.#cursor !== null && isBeingRead(this.#plots)) {
      return;
    }
    this.#data = { scale: new Timescale(charts), plots, landmarks };
    this.#cursor = null;
    this.#draw();
  }

  get #width() {
    return Math.max(this.#plots.clientWidth - MARGIN.left - MARGIN.right, 1);
  }

  /** @returns {Extent} */
  #extent(view = this.#view) {
    if (Array.isArray(view)) {
      return view;
    }
    const places = (this.#data?.scale.places ?? []).slice(view === "latest" ? -LATEST_POINTS : 0);
    return spanOf(places, 1);
  }

  /** @param {PointerEvent} event */
  #pixelOf(event) {
    return Math.min(Math.max(event.clientX - this.#plots.getBoundingClientRect().left - MARGIN.left, 0), this.#width);
  }

  /** @param {number} pixel */
  #placeAt(pixel) {
    const [low, high] = this.#extent();
    return low + (pixel / this.#width) * (high - low);
  }

  /** @param {PointerEvent} event */
  #point(event) {
    const pixel = this.#pixelOf(event);
    this.#drag &&= [this.#drag[0], pixel];
    const wanted = this.#placeAt(pixel);
    const distances = (this.#data?.scale.places ?? []).map((place) => Math.abs((place ?? Infinity) - wanted));
    this.#cursor = distances.length === 0 ? null : distances.indexOf(Math.min(...distances));
    this.#draw();
  }

  #drop() {
    const [from, to] = this.#drag ?? [0, 0];
    this.#drag = null;
    const isDrag = Math.abs(to - from) >= LEAST_DRAG;
    this.#look(isDrag ? [this.#placeAt(Math.min(from, to)), this.#placeAt(Math.max(from, to))] : this.#view);
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    const stride = event.shiftKey ? 10 : 1;
    obey(event, {
      ArrowLeft: () => this.#step(-stride),
      ArrowRight: () => this.#step(stride),
      "+": () => this.#zoom(0.5),
      "-": () => this.#zoom(2),
      0: () => this.#look("all"),
    });
  }

  /** Moves the cursor, and the view along with it. @param {number} points */
  #step(points) {
    const places = this.#data?.scale.places ?? [];
    const [low, high] = this.#extent();
    const from = this.#cursor ?? places.findLastIndex((place) => place !== null && place <= high) - points;
    this.#cursor = Math.min(Math.max(from + points, 0), places.length - 1);
    const place = places[this.#cursor] ?? low;
    const beyond = Math.min(place - low, 0) + Math.max(place - high, 0);
    this.#look(beyond === 0 ? this.#view : [low + beyond, high + beyond]);
  }

  /** About the cursor, or else the latest frame in view. @param {number} factor */
  #zoom(factor) {
    const [[low, high], [first, last]] = [this.#extent(), this.#extent("all")];
    const centre = this.#data?.scale.places[this.#cursor ?? -1] ?? high;
    const length = (high - low) * factor;
    const start = Math.min(Math.max(centre - (centre - low) * factor, first), last - length);
    this.#look(length >= last - first ? "all" : [start, start + length]);
  }

  /** @param {Extent | "latest" | "all"} view */
  #look(view) {
    const isTooNarrow = Array.isArray(view) && view[1] - view[0] < 0.01;
    this.#view = isTooNarrow ? this.#view : view;
    this.#draw();
  }

  #draw() {
    if (this.#data === null || !this.root.isConnected) {
      return;
    }
    const { scale, plots, landmarks } = this.#data;
    const cursor = this.#cursor ?? scale.places.length - 1;
    patch(this.#position, cursor < 0 ? "No frame has come yet." : scale.describe(cursor));
    const sheet = {
      scale,
      extent: this.#extent(),
      width: this.#width,
      landmarks,
      cursor: this.#cursor,
      drag: this.#drag,
    };
    const figures = plots.map((plot) => h("figure", {}, caption(plot, cursor), picture(plot, sheet)));
    patch(this.#plots, figures);
  }
}

/**
 * From the least of some values to the most. It is never empty.
 * @param {Values} values
 * @param {number} least
 * @returns {Extent}
 */
function spanOf(values, least) {
  const known = values.filter((value) => value !== null);
  const [low, high] = known.length === 0 ? [0, 0] : [Math.min(...known), Math.max(...known)];
  const room = high > low ? 0 : Math.max(least, Math.abs(low) * 1e-6) / 2;
  return [low - room, high + room];
}

/**
 * The legend, which has each line's value at a point.
 * @param {Plot} plot
 * @param {number} at
 */
function caption({ title, unit, lines, level }, at) {
  const [low, high] = spanOf(
    lines.flatMap((line) => line.series.mean),
    1,
  );
  // A statistic has no unit, and spans decades.
  const step = level?.value ? undefined : (high - low) / 200;
  const entry = (/** @type {string} */ style, /** @type {string} */ text) =>
    h(
      "span",
      {},
      s("svg", { class: "swatch", "aria-hidden": "true" }, s("path", { class: style, d: "M1 6h20" })),
      text,
    );
  const entries = lines.map(({ label, style, series: { mean, low, high } }) => {
    const range = low[at] === high[at] ? "" : ` (${figure(low[at], step)} to ${figure(high[at], step)})`;
    return entry(`line ${style}`, `${label} ${amount(mean[at], unit, step)}${range}`);
  });
  const levels = level?.label ? [entry("level", `${level.label} ${figure(level.value)}`)] : [];
  return h("figcaption", {}, h("strong", {}, title), h("span", { class: "legend" }, entries, levels));
}

/**
 * @param {Plot} plot
 * @param {{ scale: Timescale, extent: Extent, width: number, landmarks: Landmark[], cursor: number | null, drag: Extent | null }} sheet
 */
function picture(plot, { scale, extent, width, landmarks, cursor, drag }) {
  const height = HEIGHT - MARGIN.top - MARGIN.bottom;
  const x = (/** @type {number} */ place) => round(((place - extent[0]) / (extent[1] - extent[0])) * width);
  const isInView = (/** @type {number | null | undefined} */ place) =>
    typeof place === "number" && extent[0] <= place && place <= extent[1];
  const { y, ticks } = verticalScale(plot, (at) => isInView(scale.places[at]), height);
  const upright = (/** @type {number} */ place, /** @type {string} */ style) =>
    s("path", { class: style, d: `M${x(place)} 0v${height}` });

  const across = ticks.flatMap(({ at, label }) => [
    s("path", { class: "rule", d: `M0 ${y(at)}h${width}` }),
    s("text", { x: -6, y: y(at) + 4, "text-anchor": "end" }, label),
  ]);
  const along = scale.ticks(extent, Math.max(width / TICK_ROOM, 2)).flatMap(({ at, label }) => {
    const anchor = x(at) > width - 25 ? "end" : "middle";
    return [upright(at, "rule"), s("text", { x: x(at), y: height + 16, "text-anchor": anchor }, label)];
  });
  const marks = [];
  let taken = Number.NEGATIVE_INFINITY;
  for (const { frame, label } of landmarks) {
    const place = frame === null ? null : scale.placeOfFrame(frame);
    if (place !== null && isInView(place)) {
      const start = Math.max(Math.min(x(place) - 16, width - 34), taken);
      marks.push(upright(place, "landmark"), s("text", { x: start, y: -5 }, label));
      taken = start + 7.5 * label.length;
    }
  }
  const pointed = scale.places[cursor ?? -1];
  const within = [
    plot.lines.flatMap((line) => paths(line, scale.places, x, y)),
    plot.level && s("path", { class: "level", d: `M0 ${y(plot.level.value)}h${width}` }),
    typeof pointed === "number" && upright(pointed, "cursor"),
    drag && s("rect", { class: "drag", x: Math.min(...drag), width: Math.abs(drag[1] - drag[0]), height }),
  ];
  const axisTitle = s("text", { x: width / 2, y: height + 33, "text-anchor": "middle" }, scale.title(extent));
  // An inner picture cuts off what lies outside it.
  const area = s("svg", { width, height }, ...within);
  const moved = { transform: `translate(${MARGIN.left} ${MARGIN.top})` };
  return s(
    "svg",
    { height: HEIGHT, role: "img", "aria-label": plot.title },
    s("g", moved, across, along, axisTitle, marks, area),
  );
}

/** @param {number} pixels */
function round(pixels) {
  return Math.round(pixels * 10) / 10;
}

/**
 * One that fits the points in view.
 * @param {Plot} plot
 * @param {(at: number) => boolean} isInView
 * @param {number} height
 */
function verticalScale({ lines, level }, isInView, height) {
  const parts = lines.flatMap(({ series }) => [series.mean, series.low, series.high]);
  const values = parts.flatMap((part) => part.filter((_, at) => isInView(at)));
  const [least, most] = spanOf([...values, level?.value ?? null], 0.01);
  const threshold = level?.value ?? 0;
  if (threshold > 0 && most > STEEP * threshold) {
    // A log scale has no place for the quiet frames near 0.
    const [low, high] = [Math.log10(threshold / 100), Math.log10(most) + 0.1];
    const share = (/** @type {number} */ value) => (Math.log10(Math.max(value, 10 ** low)) - low) / (high - low);
    const ticks = numberTicks([low, high], 4, 1).map(({ at }) => ({
      at: 10 ** at,
      label: at > 4 ? `1e${at}` : figure(10 ** at, 10 ** at),
    }));
    return { y: (/** @type {number} */ value) => round(height * (1 - share(value))), ticks };
  }
  const [low, high] = [least - (most - least) / 15, most + (most - least) / 15];
  return {
    y: (/** @type {number} */ value) => round((height * (high - value)) / (high - low)),
    ticks: numberTicks([low, high], 5),
  };
}

/**
 * A line's range and its mean. They break at a gap, and where the times run backwards.
 * @param {Line} line
 * @param {Values} places
 * @param {(place: number) => number} x
 * @param {(value: number) => number} y
 */
function paths({ style, series: { mean, low, high } }, places, x, y) {
  /** @type {{ x: number, mean: number, low: number, high: number }[][]} */
  const runs = [[]];
  for (const [at, place] of places.entries()) {
    const value = mean[at] ?? null;
    if (place === null || value === null || place < (places[at - 1] ?? place)) {
      runs.push([]);
    }
    if (place !== null && value !== null) {
      runs.at(-1)?.push({ x: x(place), mean: y(value), low: y(low[at] ?? value), high: y(high[at] ?? value) });
    }
  }
  const drawn = runs.filter((run) => run.length > 0);
  const through = (/** @type {(typeof runs)[0]} */ run, /** @type {"mean" | "low" | "high"} */ part) =>
    run.map((point) => `${point.x} ${point[part]}`).join("L");
  const bands =
    low.length === 0 ? [] : drawn.map((run) => `M${through(run, "high")}L${through(run.toReversed(), "low")}Z`);
  const means = (/** @type {boolean} */ isAlone) =>
    drawn.flatMap((run) => ((run.length === 1) === isAlone ? `M${through(run, "mean")}h0` : [])).join("");
  return [
    s("path", { class: `band ${style}`, d: bands.join("") }),
    s("path", { class: `line ${style}`, d: means(false) }),
    // A step of no length makes a dot of a point that stands alone.
    s("path", { class: `line dots ${style}`, d: means(true) }),
  ];
}
