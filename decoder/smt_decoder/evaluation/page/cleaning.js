
const warnings = (findings) =>
  findings?.length > 0 && make("ul", { class: "warnings" }, findings.map(({ message }) => make("li", {}, message)));

// Bars for the pairs, a line for the decoys, and a mark at the threshold.
function histogram({ bounds, pairs, decoys, threshold }) {
  const [width, height, bottom] = [340, 160, 34];
  const x = (score) => 10 + ((width - 20) * (score - bounds[0])) / (bounds.at(-1) - bounds[0]);
  const scale = (counts) => ((most) => (count) => ((height - bottom - 10) * count) / most)(Math.max(...counts, 1));
  const [pairHeight, decoyHeight] = [pairs, decoys].map(scale);
  const floor = height - bottom;
  return make(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `Pair scores, with a threshold of ${threshold}` },
    pairs.map((count, n) => count > 0 &&
      make("rect", { x: x(bounds[n]), y: floor - pairHeight(count), width: x(bounds[n + 1]) - x(bounds[n]),
        height: pairHeight(count), fill: bounds[n] < threshold ? "#b3261e" : "#1f66b3" })),
    make("path", { d: `M${decoys.map((count, n) => `${x(bounds[n])} ${floor - decoyHeight(count)}`).join("L")}`, fill: "none", stroke: "#9aa4af" }),
    make("path", { d: `M${x(threshold)} 4V${floor}`, stroke: "#1d2530", "stroke-dasharray": "3 3" }),
    bounds.filter(Number.isInteger).map((score) => make("text", { x: x(score), y: height - 18, "text-anchor": "middle" }, `${score}`)),
  );
}

const pairScores = (cleaning) =>
  card("Pair scores", histogram(cleaning),
    note(`${cleaning.doubt ? "No pair is judged by its score" : `Pairs under ${cleaning.threshold} are left out`}. The grey line shows mismatched pairs, on a scale of its own.`));

const droppedPairs = ({ examples }) => examples.length > 0 && [
  make("h2", {}, "Examples of pairs that were left out"),
  make("div", { class: "wide dropped" }, table(["reason", "place", "source", "target"],
    examples.map((row) => [spaced(row.reason), `${row.file}, ${row.line}`,
      ...[row.source, row.target].map((text) => make("span", { dir: "auto" }, text))]))),
];
