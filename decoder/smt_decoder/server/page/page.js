// Fill in what the server offers, and connect the controls.

import { ask, sentenceFor, whenBack } from "./api.js";
import { closeEditor, listCorrections, useCorrections } from "./corrections.js";
import { byId, tell } from "./elements.js";
import { addFiles, translateAllFiles, translateUnfinishedFiles, useSettings } from "./files.js";
import { dropText, translateText, translation } from "./text.js";

const TYPING_PAUSE_MS = 250;
const RELOAD_MS = 3000;
const [pair, swap, key, file, source] = ["pair", "swap", "key", "file", "source"].map(byId);
let settings = null;
let textTimer;
let keyTimer;

// A server that has restarted may have other models, limits or keys.
async function loadOffer() {
  const [languages, given] = await Promise.all([ask("languages"), ask("frontend/settings")]);
  const chosen = pair.value;
  const isShared = (name) => languages.filter((language) => language.name === name).length > 1;
  const names = new Map(languages.map(({ code, name }) => [code, isShared(name) ? `${name} (${code})` : name]));
  pair.replaceChildren();
  for (const { code, targets } of languages) {
    for (const target of targets) {
      const value = JSON.stringify({ source: code, target });
      pair.add(new Option(`${names.get(code)} → ${names.get(target)}`, value, false, value === chosen));
    }
  }
  settings = given;
  key.hidden = !settings.keyRequired;
  file.accept = settings.supportedFilesFormat.join(",");
  useSettings(settings);
  useCorrections(settings.suggestions, () => translateText(settings));
  if (pair.value !== chosen) changeDirection();
  else enableSwap();
}

function opposite() {
  const { source, target } = JSON.parse(pair.value);
  return [...pair.options].find(({ value }) => value === JSON.stringify({ source: target, target: source }));
}

function enableSwap() {
  swap.disabled = !opposite();
  swap.title = swap.disabled ? "This server does not translate the other way" : "Translate the other way";
}

function changeDirection() {
  enableSwap();
  closeEditor();
  listCorrections();
  translateText(settings);
  translateAllFiles();
}

function translateAfterPause() {
  dropText();
  clearTimeout(textTimer);
  textTimer = setTimeout(() => settings && translateText(settings), TYPING_PAUSE_MS);
}

function start() {
  loadOffer().catch((error) => {
    tell(byId("message"), [sentenceFor(error)]);
    setTimeout(start, RELOAD_MS);
  });
}

source.oninput = translateAfterPause;
key.oninput = byId("memory").oninput = () => {
  translateAfterPause();
  clearTimeout(keyTimer);
  keyTimer = setTimeout(() => {
    translateUnfinishedFiles();
    listCorrections();
  }, TYPING_PAUSE_MS);
};
pair.onchange = changeDirection;
swap.onclick = () => {
  source.value = translation() || source.value;
  opposite().selected = true;
  changeDirection();
};
byId("choose").onclick = () => file.click();
file.onchange = () => {
  addFiles(file.files);
  file.value = "";
};
document.ondragover = document.ondragleave = document.ondrop = (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  document.body.classList.toggle("dropping", event.type === "dragover");
  if (event.type === "drop") addFiles(event.dataTransfer.files);
};
whenBack(() => loadOffer().catch(start));
start();
