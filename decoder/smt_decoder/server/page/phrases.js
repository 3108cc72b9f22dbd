// The box that shows a phrase's source and its other translations.

import { asJson, glance } from "./api.js";
import { byId, element } from "./elements.js";

const MARGIN = 8; // from the screen's edges, in pixels
const GAP = 6; // from the phrase
const box = byId("details");
let open = null; // the phrase's node, and the controller of its request

// A phrase with a remark was copied, and has no other translations.
export function explainOnPointing(node, phrase, remark) {
  node.onmouseenter = node.onfocus = node.onclick = () => open?.node === node || explain(node, phrase, remark);
  node.onmouseleave = node.onblur = (event) => open?.node === node && !box.contains(event.relatedTarget) && closeBox();
}

export function closeBox() {
  open?.request.abort();
  open = null;
  box.hidden = true;
}

async function explain(node, phrase, remark) {
  closeBox();
  open = { node, request: new AbortController() };
  box.replaceChildren(element("h2", { dir: "auto" }, phrase), ...(remark ? [element("p", {}, remark)] : []));
  box.hidden = false;
  place();
  if (remark) return;
  const options = await glance("phrase", { body: asJson({ q: phrase }), signal: open.request.signal }).catch(() => null);
  if (!options?.length || options[0].untranslated) return;
  const row = (tag, cells, className = "") => element("tr", { className }, ...cells.map((cell) => element(tag, {}, cell)));
  const chosen = options.findIndex(({ text }) => text.toLowerCase() === node.textContent.toLowerCase());
  const rows = options.map(({ text, probability, score }, index) =>
    row(
      "td",
      [text, probability === null ? "" : `${(100 * probability).toFixed(1)}%`, score.toFixed(2)],
      index === chosen ? "chosen" : "",
    ),
  );
  box.append(element("table", {}, row("th", ["translation", "probability", "score"]), ...rows));
  place();
}

// Put the box below its phrase, or above if it fits better there, and always on the screen.
function place() {
  if (!open) return;
  const { clientWidth, clientHeight } = document.documentElement;
  const phrase = open.node.getBoundingClientRect();
  if (phrase.bottom < 0 || phrase.top > clientHeight) return closeBox();
  box.style.maxHeight = `${clientHeight - 2 * MARGIN}px`;
  const { width, height } = box.getBoundingClientRect();
  const roomBelow = clientHeight - phrase.bottom;
  const isBelow = roomBelow >= height + GAP + MARGIN || roomBelow >= phrase.top;
  const within = (start, size, screen) => `${Math.max(MARGIN, Math.min(start, screen - size - MARGIN))}px`;
  box.style.left = within(phrase.left, width, clientWidth);
  box.style.top = within(isBelow ? phrase.bottom + GAP : phrase.top - GAP - height, height, clientHeight);
}

box.tabIndex = -1; // so that a finger can scroll it
addEventListener("keydown", (event) => event.key === "Escape" && closeBox());
addEventListener("pointerdown", (event) => box.contains(event.target) || event.target === open?.node || closeBox());
addEventListener("scroll", place);
addEventListener("resize", place);
