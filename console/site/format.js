// Figures as people read them. What is not known is a dash.

export const DASH = "–";

/** @param {number | null | undefined} value */
export const number = (value, digits = 0, unit = "") =>
  value == null ? DASH : value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits }) + unit;

/** @param {number} value */
export const brief = (value) => value.toLocaleString("en", { notation: "compact" });

/** @param {number} share */
export const percent = (share) => number(100 * share, share > 0 && share < 0.0995 ? 1 : 0, "%");

/** @param {number} seconds */
export function span(seconds) {
  const [days, clock] = [Math.floor(seconds / 86_400), new Date(1000 * seconds).toISOString().slice(11, 19)];
  return days ? `${days} d ${clock}` : clock.replace(/^00:0?/, "");
}

/** @param {number} bytes */
export const size = (bytes) => (bytes < 1e6 ? number(bytes / 1e3, 1, " kB") : number(bytes / 1e6, 1, " MB"));

/**
 * In the viewer's time zone.
 * @param {string} time
 */
export const clock = (time) =>
  new Date(time).toLocaleTimeString("en-GB", { hour: "2-digit", minute: "2-digit", second: "2-digit", fractionalSecondDigits: 3 });

/** @param {string} time */
export const date = (time) => new Date(time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "medium" });
