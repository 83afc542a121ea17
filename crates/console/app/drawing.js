// The grid on a canvas, which stays quick with tens of thousands of branches.

import { shortened } from "./words.js";

/** @typedef {{ place: Place, label: string, brief: string, tone: Severity | "chosen", address: string }} Pin */
/** What the middle of the canvas shows, and the pixels to a branch's length. @typedef {{ x: number, y: number, zoom: number }} Camera */
/** @typedef {{ left: number, top: number, right: number, bottom: number, address: string }} Target */
/** @typedef {[number, number]} Pixel */

/** Buses show their numbers from this zoom on, and their names from that. */
const NUMBERS_ZOOM = 30;
const NAMES_ZOOM = 90;
/** With more pins than this, they have only their brief labels until then. */
const MOST_NAMED = 4;
const LONGEST_LABEL = 30;
const LABEL_HEIGHT = 20;
const SIGNS = { critical: "◆", warning: "▲", chosen: "●" };
/** A bus's number, or a transformer's centre. Any other label is a name, which no circle could hold. */
const NUMBER = /^(\d+|\(.*\))$/;
const NAME_HEIGHT = 12;

/**
 * @param {Omit<Target, "address">} one
 * @param {Omit<Target, "address">} other
 */
function areApart(one, other) {
  return other.right < one.left || one.right < other.left || other.bottom < one.top || one.bottom < other.top;
}

/** One drawing of a grid. */
export class Drawing {
  /** What can be clicked, topmost first. @type {Target[]} */
  targets = [];
  #pen;
  #grid;
  #camera;
  #size;
  #colours;
  #hasNumbers;
  #radius;

  /**
   * @param {CanvasRenderingContext2D} pen
   * @param {Grid} grid
   * @param {Camera} camera
   * @param {Pixel} size
   */
  constructor(pen, grid, camera, size) {
    this.#pen = pen;
    this.#grid = grid;
    this.#camera = camera;
    this.#size = size;
    this.#colours = getComputedStyle(pen.canvas);
    this.#hasNumbers = grid.labels.every((label) => NUMBER.test(label));
    const widest = this.#hasNumbers ? 13 : 5;
    this.#radius = camera.zoom >= NUMBERS_ZOOM ? Math.min(camera.zoom / 3.2, widest) : Math.min(camera.zoom / 7, 3);
    pen.lineCap = "round";
    pen.textBaseline = "middle";
  }

  /**
   * @param {number[]} openBranches
   * @param {Pin[]} pins The gravest first.
   */
  draw(openBranches, pins) {
    const isOpen = new Set(openBranches);
    const closed = [...this.#grid.from.keys()].filter((branch) => !isOpen.has(branch));
    this.#branches(closed, "wire", this.#camera.zoom < 6 ? 0.6 : 1.2);
    this.#openBranches(openBranches);
    for (const { place, tone } of pins.toReversed()) {
      this.#branches(place.branches, tone, 6);
      this.#outline(place.buses, tone);
    }
    const buses = this.#buses();
    for (const { place, tone } of pins.toReversed()) {
      for (const meter of place.meters) {
        this.#meter(meter, tone);
      }
    }
    const isCrowded = pins.length > MOST_NAMED && this.#camera.zoom < NAMES_ZOOM;
    for (const pin of pins) {
      this.#label(isCrowded ? { ...pin, label: pin.brief } : pin);
    }
    this.targets.push(...buses);
  }

  /** @param {string} name */
  #colour(name) {
    return this.#colours.getPropertyValue(`--${name}`);
  }

  /**
   * @param {number | undefined} bus
   * @returns {Pixel}
   */
  #at(bus = 0) {
    const { x, y, zoom } = this.#camera;
    return [
      ((this.#grid.x[bus] ?? 0) - x) * zoom + this.#size[0] / 2,
      ((this.#grid.y[bus] ?? 0) - y) * zoom + this.#size[1] / 2,
    ];
  }

  /**
   * A share of the way along a branch, from one of its buses.
   * @param {number} branch
   * @param {number} share
   * @returns {Pixel}
   */
  #along(branch, share, bus = this.#grid.from[branch]) {
    const far = bus === this.#grid.from[branch] ? this.#grid.to[branch] : this.#grid.from[branch];
    const [[x, y], [farX, farY]] = [this.#at(bus), this.#at(far)];
    return [x + share * (farX - x), y + share * (farY - y)];
  }

  /** @param {Pixel} pixel */
  #isInView([x, y], margin = 20) {
    return x > -margin && y > -margin && x < this.#size[0] + margin && y < this.#size[1] + margin;
  }

  /**
   * @param {string} colour
   * @param {number} width
   * @param {() => void} trace
   * @param {string} [fill]
   */
  #stroke(colour, width, trace, fill) {
    const pen = this.#pen;
    pen.beginPath();
    trace();
    if (fill !== undefined) {
      pen.fillStyle = this.#colour(fill);
      pen.fill();
    }
    [pen.strokeStyle, pen.lineWidth] = [this.#colour(colour), width];
    pen.stroke();
  }

  /**
   * @param {number[]} branches
   * @param {string} colour
   * @param {number} width
   */
  #branches(branches, colour, width) {
    this.#stroke(colour, width, () => {
      for (const branch of branches) {
        const [[x, y], [farX, farY]] = [this.#at(this.#grid.from[branch]), this.#at(this.#grid.to[branch])];
        if (this.#isInView([x, y], Math.abs(farX - x) + Math.abs(farY - y))) {
          this.#pen.moveTo(x, y);
          this.#pen.lineTo(farX, farY);
        }
      }
    });
  }

  /** Dashed, with a hollow square as a one-line diagram has for an open breaker. @param {number[]} branches */
  #openBranches(branches) {
    this.#pen.setLineDash([4, 5]);
    this.#branches(branches, "text", 1.5);
    this.#pen.setLineDash([]);
    const half = Math.min(Math.max(this.#camera.zoom / 6, 2), 5);
    const trace = () => {
      for (const [x, y] of branches.map((branch) => this.#along(branch, 0.5))) {
        this.#pen.rect(x - half, y - half, 2 * half, 2 * half);
      }
    };
    this.#stroke("text", 1.5, trace, "panel");
  }

  /**
   * A frame round each bus of a station.
   * @param {number[]} buses
   * @param {string} tone
   */
  #outline(buses, tone) {
    const half = this.#radius + 7;
    this.#stroke(tone, 3.5, () => {
      for (const [x, y] of buses.map((bus) => this.#at(bus))) {
        this.#pen.roundRect(x - half, y - half, 2 * half, 2 * half, 4);
      }
    });
  }

  /** Gives those that can be clicked. @returns {Target[]} */
  #buses() {
    const { zoom } = this.#camera;
    const [pen, radius] = [this.#pen, this.#radius];
    const shown = radius < 1 ? [] : [...this.#grid.x.keys()].filter((bus) => this.#isInView(this.#at(bus)));
    const trace = () => {
      for (const [x, y] of shown.map((bus) => this.#at(bus))) {
        pen.moveTo(x + radius, y);
        pen.arc(x, y, radius, 0, 2 * Math.PI);
      }
    };
    this.#stroke("wire", 1.2, trace, zoom >= NUMBERS_ZOOM ? "panel" : "wire");
    [pen.fillStyle, pen.textAlign, pen.font] = [this.#colour("text"), "center", "11px system-ui, sans-serif"];
    /** @type {Omit<Target, "address">[]} */
    const written = [];
    return (zoom >= NUMBERS_ZOOM ? shown : []).map((bus) => {
      const [[x, y], label = "", name = ""] = [this.#at(bus), this.#grid.labels[bus], this.#grid.names[bus]];
      if (this.#hasNumbers) {
        pen.fillText(label, x, y + 0.5, 2 * radius - 2);
      }
      if (zoom >= NAMES_ZOOM || !this.#hasNumbers) {
        const text = shortened(this.#hasNumbers ? name : label, LONGEST_LABEL);
        const [half, top] = [pen.measureText(text).width / 2, y + radius + 3];
        const box = { left: x - half, top, right: x + half, bottom: top + NAME_HEIGHT };
        if (written.every((other) => areApart(box, other))) {
          written.push(box);
          pen.fillText(text, x, top + NAME_HEIGHT / 2);
        }
      }
      const address = `#/meters?bus=${encodeURIComponent(label)}`;
      return { left: x - radius, top: y - radius, right: x + radius, bottom: y + radius, address };
    });
  }

  /**
   * @param {Place["meters"][0]} meter
   * @returns {Pixel}
   */
  #spot([bus, branch]) {
    return branch === null ? this.#at(bus) : this.#along(branch, 0.33, bus);
  }

  /**
   * A ring for a meter of a bus, and a dot near its own end for that of a branch.
   * @param {Place["meters"][0]} meter
   * @param {string} tone
   */
  #meter(meter, tone) {
    const [x, y] = this.#spot(meter);
    const isOfBus = meter[1] === null;
    this.#stroke(
      tone,
      3.5,
      () => this.#pen.arc(x, y, isOfBus ? this.#radius + 3 : 4, 0, 2 * Math.PI),
      isOfBus ? undefined : tone,
    );
  }

  /** Beside its place, wherever it hides no graver label. In a crowd it is left out. @param {Pin} pin */
  #label({ place, label, tone, address }) {
    const spots = [
      ...place.branches.map((branch) => this.#along(branch, 0.5)),
      ...place.buses.map((bus) => this.#at(bus)),
      ...place.meters.map((meter) => this.#spot(meter)),
    ];
    const spot = spots.find((spot) => this.#isInView(spot, 0));
    if (spot === undefined) {
      return;
    }
    const pen = this.#pen;
    [pen.font, pen.textAlign] = ["600 12px system-ui, sans-serif", "left"];
    const text = `${SIGNS[tone]} ${shortened(label, LONGEST_LABEL)}`;
    const width = pen.measureText(text).width + 10;
    const left = Math.max(Math.min(spot[0] - width / 2, this.#size[0] - width - 2), 2);
    const gap = this.#radius + 11;
    const boxes = [spot[1] - gap - LABEL_HEIGHT, spot[1] + gap]
      .filter((top) => top >= 0 && top + LABEL_HEIGHT <= this.#size[1])
      .map((top) => ({ left, top, right: left + width, bottom: top + LABEL_HEIGHT, address }));
    const box = boxes.find((box) => this.targets.every((other) => areApart(box, other)));
    if (box !== undefined) {
      this.#stroke(tone, 1.5, () => pen.roundRect(left, box.top, width, LABEL_HEIGHT, 4), "panel");
      pen.fillStyle = this.#colour(tone);
      pen.fillText(text, left + 5, box.top + LABEL_HEIGHT / 2 + 0.5);
      this.targets.push(box);
    }
  }
}
