// A plot of the last minutes, with one value for each second.

import { card, h, pill } from "./dom.js";

/**
 * The next of 2, 4, 10, 20, 40 and so on, whose half is a round number too.
 * @param {number} value
 */
function ceiling(value) {
  const unit = 10 ** Math.floor(Math.log10(Math.max(value, 1)));
  return unit * ([2, 4].find((step) => step * unit >= value) ?? 10);
}

/**
 * @param {string} title
 * @param {{ label: string, values: number[] }[]} series One or two; each label stands beside its last value.
 * @param {(value: number) => string} format
 * @param {number} unit The scale's top is a round number of these.
 */
export function plot(title, series, format, unit = 1) {
  const top = unit * ceiling(Math.max(0, ...series.flatMap(({ values }) => values)) / unit);
  const minutes = Math.max(1, Math.ceil(series[0].values.length / 60));
  const width = 60 * minutes - 1;
  const tone = (/** @type {number} */ index) => (index ? "second" : "");
  const paths = series.flatMap(({ values }, index) => {
    const start = width + 1 - values.length;
    const points = values.map((value, at) => `${start + at},${(100 - (100 * value) / top).toFixed(1)}`).join(" ");
    const [area, line] = [`M${start},100 ${points} ${width},100`, `M${points}`];
    return points ? [h(`path.area.${tone(index)}`, { d: area }), h(`path.line.${tone(index)}`, { d: line })] : [];
  });
  const latest = series.map(({ label, values }, index) => pill(`${format(values.at(-1) ?? 0)} ${label}`, tone(index)));
  const grid = h("path.grid", { d: [0, 50, 100].map((y) => `M0,${y}H${width}`).join("") });
  return card(
    [title, h("span.push", {}, latest)],
    h(
      "div.plot",
      {},
      h("div.scale", {}, [top, top / 2, 0].map((value) => h("span", {}, format(value).replace(".0%", "%")))),
      h("svg", { viewBox: `0 0 ${width} 100`, preserveAspectRatio: "none", role: "img", "aria-label": title }, grid, paths),
      h("div.ages", {}, h("span", {}, `${minutes} min ago`), h("span", {}, "now")),
    ),
  );
}
