// Correct the shown translation, and list or delete earlier corrections.

import { ask, asJson, sentenceFor } from "./api.js";
import { byId, element, tell } from "./elements.js";

const LISTED = 50;
const [correct, editor, edited, list, summary, message] = ["correct", "editor", "edited", "corrections", "corrections-count", "message"].map(byId);
let shown = null; // the source and the translation that are being corrected
let onChange = () => {};

// `action` translates the text again.
export function useCorrections(isOffered, action) {
  correct.hidden = byId("memory").hidden = byId("kept").hidden = !isOffered;
  onChange = action;
}

export function closeEditor() {
  editor.hidden = true;
  byId("result").hidden = false;
}

export async function listCorrections() {
  if (!byId("kept").open) return;
  try {
    const { total, suggestions } = await ask("suggestions", { body: () => asJson({ limit: LISTED }) });
    summary.textContent = total > LISTED ? `The latest ${LISTED} of ${total}` : total ? "" : "There are none yet.";
    list.replaceChildren(...suggestions.map(rowOf));
  } catch (error) {
    summary.textContent = sentenceFor(error);
    list.replaceChildren();
  }
}

function rowOf({ id, q, s }) {
  const button = element("button", { type: "button", onclick: () => change("delete_suggestion", { id }) }, "Delete");
  return element("li", {}, element("span", { dir: "auto" }, q), element("span", { dir: "auto" }, s), button);
}

async function change(path, fields) {
  try {
    await ask(path, { body: () => asJson(fields) });
  } catch (error) {
    tell(message, [sentenceFor(error)]);
    return;
  }
  closeEditor();
  onChange();
  listCorrections();
}

// Only the lines that were changed are corrections. The server refuses unlike numbers of lines.
function changedLines() {
  const [sources, before, after] = [shown.source, shown.target, edited.value].map((text) => text.split("\n").filter((line) => line.trim()));
  const isChanged = (_, line) => sources.length !== after.length || after[line] !== before[line];
  return { q: sources.filter(isChanged).join("\n"), s: after.filter(isChanged).join("\n") };
}

correct.onclick = () => {
  shown = { source: byId("source").value, target: byId("target").textContent };
  edited.value = shown.target;
  byId("result").hidden = true;
  editor.hidden = false;
  edited.focus();
};
editor.onsubmit = async (event) => {
  event.preventDefault();
  const fields = changedLines();
  if (!fields.q) return closeEditor();
  byId("save").disabled = true;
  await change("suggest", fields);
  byId("save").disabled = false;
};
byId("cancel").onclick = closeEditor;
byId("kept").ontoggle = listCorrections;
