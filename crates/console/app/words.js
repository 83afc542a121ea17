// Numbers, times and addresses as people read them.

export const NO_VALUE = "–";

/**
 * With enough digits to show a difference of `step`, or else with three.
 * @param {number | null | undefined} value
 * @param {number} [step]
 */
export function figure(value, step) {
  if (value === null || value === undefined || !Number.isFinite(value)) {
    return NO_VALUE;
  }
  const fineness = step || Math.abs(value) / 100 || 1;
  const decimals = Math.max(0, Math.ceil(-Math.log10(fineness) - 1e-9));
  if (Math.abs(value) >= 1e9 || decimals > 8) {
    return value.toExponential(2);
  }
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  // A value that rounds to zero has no sign.
  return value.toLocaleString("en", digits).replace(/^-(?=[0.]*$)/, "");
}

/**
 * @param {number | null | undefined} value
 * @param {string} unit
 * @param {number} [step]
 */
export function amount(value, unit, step) {
  const shown = figure(value, step);
  return shown === NO_VALUE ? shown : `${shown} ${unit}`.trimEnd();
}

/**
 * The same, with a sign even if it is positive.
 * @param {number | null | undefined} value
 * @param {string} unit
 * @param {number} [step]
 */
export function signedAmount(value, unit, step) {
  const shown = amount(value, unit, step);
  return (value ?? 0) > 0 && /[1-9]/.test(figure(value, step)) ? `+${shown}` : shown;
}

/** Rounded down, so that 100% means all. @param {number | null} share */
export function percentage(share) {
  return share === null ? NO_VALUE : `${Math.floor(share * 1000 + 1e-6) / 10}%`;
}

/**
 * @param {number} count
 * @param {string} noun
 */
export function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

/** @param {string} text */
export function capitalised(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** A time by the monitor's own clock, in the reader's zone. @param {string | number} time */
export function clockTime(time) {
  const date = new Date(typeof time === "number" ? time * 1000 : time);
  return date.toLocaleString("sv", { timeZoneName: "short" });
}

/**
 * A frame's time as its stream wrote it. With none, a live run has the monitor's own.
 * @param {number | null} frame
 * @param {string | null} time
 * @param {number | null} [seconds]
 */
export function moment(frame, time, seconds) {
  const numbered = frame === null ? "" : `frame ${frame.toLocaleString("en")}`;
  return time ?? (seconds ? `${clockTime(seconds)}${numbered && `, ${numbered}`}` : numbered || NO_VALUE);
}

/**
 * A long name without some of its middle. Tags of one station differ at their ends.
 * @param {string} text
 * @param {number} most
 */
export function shortened(text, most) {
  const letters = [...text];
  const start = Math.floor(most / 3);
  return letters.length <= most ? text : [...letters.slice(0, start), "…", ...letters.slice(start + 1 - most)].join("");
}

/** What two spellings of one name have in common. @param {string | null | undefined} name */
export function nameKey(name) {
  return (name ?? "").replace(/\s/g, "").toLowerCase();
}

/**
 * A path with those of some parameters that are not empty.
 * @param {string} path
 * @param {Query} query
 */
export function withQuery(path, query) {
  const text = new URLSearchParams(Object.entries(query).filter(([, value]) => value !== "")).toString();
  return text === "" ? path : `${path}?${text}`;
}

/** @param {string} tag */
export function meterAddress(tag) {
  return `#/meters/${encodeURIComponent(tag)}`;
}

/** @param {number} number */
export function incidentAddress(number) {
  return `#/incidents/${number}`;
}
