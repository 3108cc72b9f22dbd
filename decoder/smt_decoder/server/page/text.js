// The typed text and its translation.

import { ask, asJson, pause, sentenceFor } from "./api.js";
import { byId, element, tell } from "./elements.js";
import { closeBox, explainOnPointing } from "./phrases.js";

const UNKNOWN = "The model does not know this word.";
const LONGEST_WITH_PHRASES = 20000; // in characters
const COPIED_MS = 1500;
// As the server counts work: word links count ten times, and a line at least ten characters.
const LINK_COPIES = 10;
const LEAST_PER_LINE = 10;
const [source, target, message, copy] = ["source", "target", "message", "copy"].map(byId);
let request = new AbortController();

// Make the shown translation stale, and stop the work on it.
export function dropText() {
  request.abort();
  target.ariaBusy = true;
  copy.disabled = byId("correct").disabled = true;
}

export async function translateText(settings) {
  dropText();
  const { signal } = (request = new AbortController());
  const q = source.value;
  try {
    const size = Math.max(q.length, LEAST_PER_LINE * q.split("\n").length);
    const word_links = size <= Math.min(LONGEST_WITH_PHRASES, settings.charLimit / LINK_COPIES);
    const answer = q.trim() ? await ask("translate", { body: () => asJson({ q, word_links }), signal }) : { translatedText: "" };
    show(marked(q, answer), (answer.untranslated ?? []).map(({ place, reason }) => `Not translated, ${place}: ${reason}`));
  } catch (error) {
    if (signal.aborted) return;
    show([], [sentenceFor(error)]);
    message.append(" ", element("button", { type: "button", onclick: () => translateText(settings) }, "Try again"));
  }
}

// The translation, unless it is stale or missing.
export const translation = () => (copy.disabled ? "" : target.textContent);

function show(nodes, warnings) {
  closeBox();
  target.replaceChildren(...nodes);
  target.ariaBusy = false;
  copy.disabled = byId("correct").disabled = !target.textContent;
  tell(message, warnings);
}

// Return a translation's nodes, with one for each phrase.
function marked(q, { translatedText, phrases = [] }) {
  // The server counts code points, and JavaScript's strings do not.
  const [typed, text] = [[...q], [...translatedText]];
  const nodes = [];
  let done = 0;
  for (const phrase of phrases) {
    const [start, end] = phrase.target;
    const node = element("span", { className: "phrase", tabIndex: 0 }, text.slice(start, end).join(""));
    node.classList.toggle("unknown", phrase.unknown);
    node.classList.toggle("untranslated", Boolean(phrase.untranslated));
    const remark = phrase.untranslated ? `Not translated: ${phrase.untranslated}` : phrase.unknown && UNKNOWN;
    explainOnPointing(node, typed.slice(...phrase.source).join(""), remark);
    nodes.push(text.slice(done, start).join(""), node);
    done = end;
  }
  return [...nodes, text.slice(done).join("")];
}

copy.onclick = async () => {
  let isCopied = true;
  try {
    await navigator.clipboard.writeText(target.textContent);
  } catch {
    // A page that came by plain HTTP from another machine has no clipboard.
    getSelection().selectAllChildren(target);
    isCopied = document.execCommand("copy");
  }
  copy.textContent = isCopied ? "Copied" : "Selected: copy it now";
  await pause(COPIED_MS);
  copy.textContent = "Copy";
};
