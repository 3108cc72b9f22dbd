"use strict";

// Children are nodes or strings, and a string always becomes a text node.
function make(tag, attributes = {}, ...children) {
  const isDrawn = ["svg", "path", "text", "rect", "circle"].includes(tag);
  const node = isDrawn
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value != null) node.setAttribute(name, value);
  }
  for (const child of children.flat(Infinity)) if (child != null && child !== false) node.append(child);
  return node;
}

const whole = (number) => number.toLocaleString("en");
const spaced = (name) => name.replaceAll("_", " ");
const note = (text) => make("p", { class: "note" }, text);
const card = (title, ...content) => make("div", { class: "card" }, make("h3", {}, title), content);

// Names that are paths lose the folders that all of them start with, and the parts that all end with.
function shortNames(names) {
  const paths = names.map((name) => name.split(/(?<=[\\/])(?=.)/));
  const isShared = (at) => paths.every((parts) => parts.length > 1 && parts.at(at) === paths[0].at(at));
  while (isShared(0)) paths.forEach((parts) => parts.shift());
  while (isShared(-1)) paths.forEach((parts) => parts.pop());
  // Of the rest, the end is enough if it tells them apart.
  const ends = paths.map((parts) => parts.at(-1));
  const shown = new Set(ends).size === names.length ? ends : paths.map((parts) => parts.join(""));
  return shown.map((name) => name.replace(/(?<=.)[\\/]$/, ""));
}

function table(header, rows) {
  const row = (tag) => (cells) => make("tr", {}, cells.map((cell) => make(tag, {}, cell)));
  return make("table", {}, header && make("thead", {}, row("th")(header)), make("tbody", {}, rows.map(row("td"))));
}

// `series` maps a name to its values, and `labels` name the points.
function curves(series, labels) {
  const [width, height, left, bottom] = [340, 160, 44, 34];
  const values = Object.values(series).flat();
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const x = (n) => left + ((width - left - 24) * n) / Math.max(1, labels.length - 1);
  const y = (value) => 10 + ((height - bottom - 10) * (high - value)) / (high - low || 1);
  const step = Math.ceil(labels.length / 7);
  return make(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `From ${low.toFixed(2)} to ${high.toFixed(2)}` },
    [low, (low + high) / 2, high].map((value) => [
      make("path", { d: `M${left} ${y(value)}H${width}`, stroke: "#dde2e8" }),
      make("text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, value.toFixed(2)),
    ]),
    labels.map((label, n) => n % step === 0 && make("text", { x: x(n), y: height - 18, "text-anchor": "middle" }, label)),
    Object.entries(series).map(([name, points], index) => {
      const colour = ["#1f66b3", "#c2610c"][index];
      return [
        make("path", { d: `M${points.map((value, n) => `${x(n)} ${y(value)}`).join("L")}`, fill: "none", stroke: colour, "stroke-width": 2 }),
        points.map((value, n) => make("circle", { cx: x(n), cy: y(value), r: 2.5, fill: colour })),
        make("text", { x: left + 90 * index, y: height - 2, style: `fill:${colour}` }, name),
      ];
    }),
  );
}

function bars(items) {
  const most = Math.max(...items.map(([, value]) => value), 0.001);
  return make(
    "svg",
    { viewBox: `0 0 340 ${16 * items.length}`, role: "img", "aria-label": "Seconds of each stage" },
    items.map(([name, value], n) => [
      make("text", { x: 106, y: 16 * n + 11, "text-anchor": "end" }, name),
      make("rect", { x: 112, y: 16 * n + 2, height: 11, width: (180 * value) / most, fill: "#1f66b3" }),
      make("text", { x: 116 + (180 * value) / most, y: 16 * n + 11 }, value.toFixed(1)),
    ]),
  );
}
