
const ROWS_ON_A_PAGE = 25;
const literal = (text) => text.replace(/[.*+?^${}()|[\]\\]/g, "\\$&");
const pieces = (text) => text.match(/[\p{L}\p{N}\p{M}]+|\s+|./gsu) ?? [];

// For each piece of `own`, whether it is outside a longest common subsequence with `other`.
function changes(own, other) {
  if (own.length * other.length > 4e6) return own.map(() => false);
  const common = Array.from({ length: own.length + 1 }, () => new Uint32Array(other.length + 1));
  const worth = (i, j) => (own[i] !== other[j] ? 0 : own[i].trim() ? 1000 : 1);
  for (let i = own.length - 1; i >= 0; i--)
    for (let j = other.length - 1; j >= 0; j--)
      common[i][j] = Math.max(common[i + 1][j + 1] + worth(i, j), common[i + 1][j], common[i][j + 1]);
  const changed = own.map((piece) => piece.trim() !== "");
  for (let i = 0, j = 0; i < own.length && j < other.length; ) {
    if (worth(i, j) && common[i][j] === common[i + 1][j + 1] + worth(i, j)) changed[i++] = j++ < 0;
    else if (common[i][j] === common[i + 1][j]) i++;
    else j++;
  }
  return changed;
}

// A pattern that ignores case, how accents are encoded, and the kinds of apostrophe, quote and space.
function searchPattern(query) {
  const alike = [/['’‘ʼ´`]/, /["“”„«»]/, /\s+/];
  const parts = (query.normalize().match(/\s+|./gsu) ?? []).map((mark) =>
    alike.find((kind) => kind.test(mark))?.source ?? `(?:${literal(mark)}|${literal(mark.normalize("NFD"))})`);
  return parts.length ? new RegExp(parts.join("[\u00ad\u200b]*"), "giu") : null;
}

// Shade what differs from `other`, underline the terms, and mark what `pattern` finds.
// The spans of terms count code points.
function marked(text, other, spans, pattern) {
  const own = pieces(text);
  const changed = other == null ? [] : changes(own, pieces(other));
  const isFound = new Uint8Array(text.length);
  for (const found of pattern ? text.matchAll(pattern) : []) isFound.fill(1, found.index, found.index + found[0].length);
  let [position, offset] = [0, 0];
  return own.map((piece, n) => {
    const isTerm = spans.some((span) => span && span[0] <= position && position < span[1]);
    const isChanged = changed[n] || (!piece.trim() && changed[n - 1] && changed[n + 1]);
    const content = withMatches(piece, isFound.subarray(offset, offset + piece.length));
    position += [...piece].length;
    offset += piece.length;
    const kinds = [isTerm && "term", isChanged && "changed"].filter(Boolean).join(" ");
    return kinds ? make("span", { class: kinds }, content) : content;
  });
}

function withMatches(piece, isFound) {
  const parts = [];
  for (let start = 0, end = 1; start < piece.length; end++)
    if (isFound[end] !== isFound[start]) {
      parts.push(isFound[start] ? make("mark", {}, piece.slice(start, end)) : piece.slice(start, end));
      start = end;
    }
  return parts;
}

// A term comes as tokens, which the line may have with no spaces between them.
function sourceSpans(text, terms) {
  let from = 0;
  return terms.map(([term]) => {
    const tokens = term.split(" ").map((token) => literal(token).replaceAll("'", "['’]"));
    const pattern = new RegExp(`(?<![\\p{L}\\p{N}])${tokens.join("\\s*")}(?![\\p{L}\\p{N}])`, "gu");
    pattern.lastIndex = from;
    const found = pattern.exec(text);
    if (found) from = pattern.lastIndex;
    return found && [found.index, from].map((end) => [...text.slice(0, end)].length);
  });
}

const line = (label, ...content) =>
  make("div", { class: "line" }, make("span", {}, label), make("span", { dir: "auto" }, content));

// Phrases of one colour translate each other, and light up together under the pointer.
function phrases([source, target, segments]) {
  const words = [source.split(" "), target.split(" ")];
  const pairs = segments.map((ends, n) => {
    const light = (on) => () => pair.forEach((node) => node.classList.toggle("lit", on));
    const look = { class: "phrase", style: `--hue:${(n * 137) % 360}`, onmouseenter: light(true), onmouseleave: light(false) };
    const pair = words.map((own, side) => make("span", look, own.slice(ends[2 * side], ends[2 * side + 1]).join(" ")));
    return { start: ends[0], pair };
  });
  const inOrder = [...pairs].sort((a, b) => a.start - b.start);
  return make("details", {}, make("summary", {}, "phrases"),
    line("", inOrder.map(({ pair }) => [pair[0], " "])), line("", pairs.map(({ pair }) => [pair[1], " "])));
}

// An untranslated line has its reason in place of a trace.
const untranslated = (system, n) => (typeof system.traces?.[n] === "string" ? `Not translated: ${system.traces[n]}` : "");

// Each system is shaded against `base`, and `base` against `rival`.
function texts(test, n, [base, rival], pattern) {
  const terms = test.terms?.[n] ?? [];
  return [
    line("source", marked(test.source[n], null, sourceSpans(test.source[n], terms), pattern)),
    test.references.map((lines, k, all) =>
      line(all.length > 1 ? `reference ${k + 1}` : "reference", marked(lines[n], null, [], pattern))),
    test.systems.map((system) => {
      const spans = system.terms?.[n] ?? [];
      const other = test.systems.length > 1 ? (system === base ? rival : base).lines[n] : test.references[0]?.[n];
      const missed = terms.filter((_, k) => !spans[k]).map(([, renderings]) => renderings.join(" or "));
      return [
        line(system.label, marked(system.lines[n], other, spans, pattern),
          missed.length > 0 && make("small", { class: "missed" }, ` lacks: ${missed.join("; ")}`)),
        untranslated(system, n) ? line("", make("small", { class: "missed" }, marked(untranslated(system, n), null, [], pattern)))
          : system.traces && phrases(system.traces[n]),
      ];
    }),
  ];
}

// A spreadsheet would take a cell that starts like a formula for one.
function asCsv(test, rows) {
  const cell = (value) =>
    typeof value === "number" ? value : `"${value.replace(/^(?=\s*[=+\-@＝＋－＠]|[\t\r])/, "'").replaceAll('"', '""')}"`;
  const header = ["line", "source", ...test.references.map(() => "reference"),
    ...test.systems.flatMap((system) => (system.chrF ? [system.name, `chrF of ${system.name}`] : [system.name]))];
  const body = rows.map((n) => [n + 1, test.source[n], ...test.references.map((lines) => lines[n]),
    ...test.systems.flatMap((system) => (system.chrF ? [system.lines[n], system.chrF[n]] : [system.lines[n]]))]);
  return `\ufeff${[header, ...body].map((cells) => `${cells.map(cell).join(",")}\r\n`).join("")}`;
}

function sentences(test) {
  const scored = test.systems.filter((system) => system.chrF);
  // At first, the first system is compared with the last one that says anything else.
  const differs = (system) => system.lines.some((text, n) => text !== test.systems[0].lines[n]);
  const pickers = [test.systems[0], test.systems.findLast(differs) ?? test.systems.at(-1)].map((chosen) =>
    make("select", { onchange: choose },
      test.systems.map((system) => make("option", { selected: system === chosen ? "" : null }, system.label))));
  const columns = [
    { name: "line", value: (n) => n + 1 },
    { name: "text", value: (n) => test.source[n].length, title: "Sort by length", show: (n) => texts(test, n, state.pair, state.pattern) },
    ...scored.map((system, k) => ({ name: `chrF ${k + 1}`, title: system.name, value: (n) => system.chrF[n], digits: 1 })),
  ];
  if (scored.length > 1)
    columns.push({ name: "change", title: "In chrF, from the baseline to the compared system", digits: 1, isSigned: true,
      value: (n) => state.pair[1].chrF[n] - state.pair[0].chrF[n] });
  const state = { column: columns[0], direction: 1, page: 0, rows: [], pair: [], pattern: null };
  const searched = test.source.map((text, n) =>
    [text, ...test.references.map((lines) => lines[n]), ...test.systems.flatMap((system) => [system.lines[n], untranslated(system, n)])]);
  const search = make("input", { type: "search", placeholder: "Find text", "aria-label": "Find text", oninput: choose });
  const [differing, withTerms] = [0, 1].map(() => make("input", { type: "checkbox", onchange: choose }));
  const [previous, next] = [-1, 1].map((step) =>
    make("button", { onclick: () => show(state.page + step) }, step < 0 ? "Previous" : "Next"));
  const [body, place] = [make("tbody"), make("span", { role: "status" })];
  const sameness = make("strong", {}, "These two give the same text on every line.");
  const headers = columns.map((column) => {
    const sort = () => {
      state.direction = state.column === column ? -state.direction : -1;
      state.column = column;
      choose();
    };
    return make("th", { class: column.show && "text" }, make("button", { title: column.title, onclick: sort }, column.name));
  });

  function choose() {
    const [base, rival] = (state.pair = pickers.map((picker) => test.systems[picker.selectedIndex]));
    state.pattern = searchPattern(search.value);
    sameness.hidden = test.systems.length < 2 || base.lines.some((text, n) => text !== rival.lines[n]);
    state.rows = [...test.source.keys()]
      .filter((n) => !state.pattern || searched[n].some((text) => text.search(state.pattern) >= 0))
      .filter((n) => !differing.checked || base.lines[n] !== rival.lines[n])
      .filter((n) => !withTerms.checked || test.terms[n].length)
      .sort((a, b) => state.direction * (state.column.value(a) - state.column.value(b)));
    headers.forEach((header, k) =>
      header.setAttribute("aria-sort", columns[k] !== state.column ? "none" : state.direction > 0 ? "ascending" : "descending"));
    show(0);
  }

  function cell(column, n) {
    if (column.show) return make("td", { class: "text" }, column.show(n));
    const value = column.value(n);
    const kind = column.isSigned && value ? (value > 0 ? "better" : "worse") : null;
    return make("td", { class: kind, "data-label": column.name }, (kind === "better" ? "+" : "") + value.toFixed(column.digits));
  }

  function show(page) {
    const [first, count] = [page * ROWS_ON_A_PAGE, state.rows.length];
    const rows = state.rows.slice(first, first + ROWS_ON_A_PAGE);
    body.replaceChildren(...rows.map((n) => make("tr", {}, columns.map((column) => cell(column, n)))));
    place.textContent = count ? `${whole(first + 1)} to ${whole(first + rows.length)} of ${whole(count)}` : "No sentence matches";
    [state.page, previous.disabled, next.disabled] = [page, page === 0, first + rows.length >= count];
  }

  function save() {
    const href = URL.createObjectURL(new Blob([asCsv(test, state.rows)], { type: "text/csv" }));
    make("a", { href, download: "sentences.csv" }).click();
  }

  choose();
  return [
    test.systems.length > 1 && make("div", { class: "controls" },
      make("label", {}, "Baseline ", pickers[0]), make("label", {}, "Compared system ", pickers[1]), sameness),
    make("div", { class: "controls" }, search,
      test.systems.length > 1 && make("label", {}, differing, " the two differ"),
      test.terms && make("label", {}, withTerms, " has a term"),
      previous, place, next, make("button", { onclick: save }, "Save as CSV")),
    make("p", { class: "note" }, make("span", { class: "changed" }, "Shaded"),
      test.systems.length > 1 ? " words differ between the baseline and another system." : " words are not in the reference.",
      test.terms && [" ", make("span", { class: "term" }, "Underlined"), " words are glossary terms."]),
    make("div", { class: "wide" }, make("table", { class: "sentences" }, make("thead", {}, make("tr", {}, headers)), body)),
  ];
}
