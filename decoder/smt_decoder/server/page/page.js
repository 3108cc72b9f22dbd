"use strict";

const TYPING_PAUSE_MS = 250;
const UNKNOWN = "The model does not know this word.";
const [pair, key, file, source, target, details, message] =
  ["pair", "key", "file", "source", "target", "details", "message"].map((id) => document.getElementById(id));
let latest = 0; // the number of the last request, whose answer alone is shown
let timer;

// A string always becomes a text node, so no translation can be markup.
function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function tell(lines) {
  message.textContent = lines.join("\n");
  message.hidden = !lines.length;
}

async function post(path, fields) {
  const all = { ...JSON.parse(pair.value), api_key: key.value, ...fields };
  const form = new FormData();
  if (fields.file) for (const [name, value] of Object.entries(all)) form.append(name, value);
  const response = await fetch(path, { method: "POST", body: fields.file ? form : JSON.stringify(all) });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

// `ask` returns the nodes to show, and any warnings.
async function show(ask) {
  const number = ++latest;
  target.ariaBusy = true;
  const [nodes, warnings] = await ask().catch((error) => [[], [error.message]]);
  if (number !== latest) return;
  target.replaceChildren(...nodes);
  target.ariaBusy = false;
  details.hidden = true;
  tell(warnings);
}

async function translateText() {
  const q = source.value;
  if (!q.trim()) return [[], []];
  const answer = await post("translate", { q, word_links: true });
  // The server counts code points, and JavaScript's strings do not.
  const [typed, text] = [[...q], [...answer.translatedText]];
  const nodes = [];
  let done = 0;
  for (const phrase of answer.phrases) {
    const [start, end] = phrase.target;
    const node = element("span", { className: "phrase", tabIndex: 0 }, text.slice(start, end).join(""));
    node.classList.toggle("unknown", phrase.unknown);
    node.classList.toggle("untranslated", Boolean(phrase.untranslated));
    const remark = phrase.untranslated ? `Not translated: ${phrase.untranslated}` : phrase.unknown && UNKNOWN;
    node.onmouseenter = node.onfocus = () => explain(node, typed.slice(...phrase.source).join(""), remark);
    node.onmouseleave = node.onblur = () => (details.hidden = true);
    nodes.push(text.slice(done, start).join(""), node);
    done = end;
  }
  const warnings = (answer.untranslated ?? []).map(({ place, reason }) => `Not translated, ${place}: ${reason}`);
  return [[...nodes, text.slice(done).join("")], warnings];
}

async function translateFile(chosen) {
  const answer = await post("translate_file", { file: chosen });
  const href = `download_file/${answer.translatedFileUrl.split("/").pop()}`;
  const link = element("a", { href, id: "download" }, `Download the translation of ${chosen.name}`);
  return [[link, "\n\n", answer.preview.join("\n")], answer.warnings];
}

// A phrase with a remark was copied, and has no other translations.
async function explain(node, phrase, remark) {
  const heading = element("h2", { dir: "auto" }, phrase);
  const place = () => {
    const box = node.getBoundingClientRect();
    const left = Math.min(box.left, document.documentElement.clientWidth - details.offsetWidth - 8);
    Object.assign(details.style, { left: `${scrollX + Math.max(8, left)}px`, top: `${scrollY + box.bottom + 6}px` });
  };
  details.replaceChildren(heading);
  details.hidden = false;
  if (remark) details.append(element("p", {}, remark));
  place();
  if (remark) return;
  const options = await post("phrase", { q: phrase }).catch(() => []);
  if (!heading.isConnected || !options.length || options[0].untranslated) return;
  const row = (tag, cells, className = "") => element("tr", { className }, ...cells.map((cell) => element(tag, {}, cell)));
  const chosen = options.findIndex(({ text }) => text.toLowerCase() === node.textContent.toLowerCase());
  const rows = options.map(({ text, probability, score }, index) =>
    row(
      "td",
      [text, probability === null ? "" : `${(100 * probability).toFixed(1)}%`, score.toFixed(2)],
      index === chosen ? "chosen" : "",
    ),
  );
  details.append(element("table", {}, row("th", ["translation", "probability", "score"]), ...rows));
  place();
}

async function start() {
  const [languages, settings] = await Promise.all(
    ["languages", "frontend/settings"].map(async (path) => (await fetch(path)).json()),
  );
  const names = Object.fromEntries(languages.map(({ code, name }) => [code, name]));
  for (const { code, targets } of languages) {
    for (const other of targets) {
      pair.add(new Option(`${names[code]} → ${names[other]}`, JSON.stringify({ source: code, target: other })));
    }
  }
  key.hidden = !settings.keyRequired;
  file.accept = settings.supportedFilesFormat.join(",");
  source.oninput = key.oninput = pair.onchange = () => {
    clearTimeout(timer);
    timer = setTimeout(show, TYPING_PAUSE_MS, translateText);
  };
  document.getElementById("choose").onclick = () => file.click();
  file.onchange = () => {
    const [chosen] = file.files;
    if (chosen) show(() => translateFile(chosen));
    file.value = "";
  };
  document.ondragover = document.ondragleave = document.ondrop = (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dropping", event.type === "dragover");
    const [dropped] = event.dataTransfer.files;
    if (event.type === "drop") show(() => translateFile(dropped));
  };
  show(translateText);
}

start().catch((error) => tell([error.message]));
